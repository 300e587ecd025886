"use strict";
// Draws every chart with Plotly. Text enters the page only as text nodes, or escaped for Plotly.
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7b3294", "#444444"];
const INK = "#1c2430", LIMIT = "#b3261e";

function make(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

const least = (values) => values.reduce((a, b) => Math.min(a, b), Infinity);
const most = (values) => values.reduce((a, b) => Math.max(a, b), -Infinity);
// Plotly reads some tags in its text.
const plain = (text) => String(text).replace(/[&<>]/g, (character) => `&#${character.charCodeAt(0)};`);

function figure(value) {
  const size = Math.abs(value);
  if (size && (size < 1e-3 || size >= 1e6)) return Number(value.toPrecision(3)).toExponential().replace("+", "");
  return (size >= 100 ? Math.round(value) : Number(value.toPrecision(3))).toLocaleString("en-US", { maximumFractionDigits: 6 });
}

// `limits` may have an x and a y, each drawn as a dashed line. `node` must be in the page already.
function draw(node, { caption, traces, layout, limits = {} }) {
  const plot = make("div", { class: "plot" });
  node.replaceChildren(make("figcaption", {}, caption), plot);
  function axis(name) {
    const own = layout[`${name}axis`], powers = [limits[name], ...traces.flatMap((trace) => trace[name])].filter((value) => value > 0).map(Math.log10);
    const decades = most(powers) - least(powers);
    // Plotly would label every digit of a short log axis.
    const ticks = own.type === "log" && !own.tickvals ? { dtick: decades < 2.2 ? "D2" : Math.ceil(decades / 7), minorloglabels: "complete" } : {};
    const narrow = own.type === "log" && decades < 0.7 ? { range: [least(powers) - 0.4, most(powers) + 0.4] } : {};
    return { automargin: true, gridcolor: "#e6e9ed", zeroline: false, tickformat: "~g", ...ticks, ...narrow, ...own };
  }
  const lines = ["x", "y"].filter((name) => limits[name]).map((name, n) => ({
    type: "line", line: { color: LIMIT, dash: "dash", width: 1.5 }, name: limits.name ?? "requirement", showlegend: !n,
    [`${name}0`]: limits[name], [`${name}1`]: limits[name],
    ...(name === "x" ? { yref: "paper", y0: 0, y1: 1 } : { xref: "paper", x0: 0, x1: 1 }),
  }));
  Plotly.newPlot(plot, traces, {
    ...layout, xaxis: axis("x"), yaxis: axis("y"), shapes: lines, barmode: "overlay", hovermode: "closest",
    width: Math.min(plot.clientWidth, 540), height: 350, margin: { l: 60, r: 30, t: 8, b: 45 }, modebar: { orientation: "v" },
    font: { family: "system-ui, sans-serif", size: 13, color: INK },
    legend: { orientation: "h", yanchor: "bottom", y: 1, x: 0, traceorder: "normal" },
  }, { displaylogo: false, typesetMath: false, modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetScale2d"]] });
  return plot;
}

for (const node of document.querySelectorAll("[data-chart]")) draw(node, JSON.parse(node.dataset.chart));

