"use strict";
// Draws a study's charts from its table. Text only ever enters the page as text nodes.
const settings = JSON.parse(document.getElementById("settings").textContent);
const table = document.getElementById("points");
const rows = [...table.tBodies[0].rows];
const points = rows.map((row) => JSON.parse(row.dataset.point));
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7b3294", "#444444"];
const WIDTH = 600, HEIGHT = 370, LEFT = 78, RIGHT = 584, TOP = 12, BOTTOM = 322;
const SHAPES = ["svg", "line", "polyline", "circle", "text", "title"];

function make(tag, attributes = {}, ...children) {
  const node = SHAPES.includes(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

const unique = (items) => [...new Set(items)];
const known = (value) => value !== null && value !== undefined;
const colour = (index) => COLOURS[index % COLOURS.length];
const least = (values) => values.reduce((a, b) => Math.min(a, b), Infinity);
const most = (values) => values.reduce((a, b) => Math.max(a, b), -Infinity);

function figure(value) {
  const size = Math.abs(value);
  if (size && (size < 1e-3 || size >= 1e6)) return Number(value.toPrecision(3)).toExponential().replace("+", "");
  return (size >= 100 ? Math.round(value) : Number(value.toPrecision(3))).toLocaleString("en-US", { maximumFractionDigits: 6 });
}

const keys = settings.keys.map((key, index) => {
  const texts = unique(points.map((point) => point.texts[index]));
  if (key.name === "arithmetic.format") texts.sort((a, b) => settings.formats.indexOf(a) - settings.formats.indexOf(b));
  const isNumber = unique(points.map((point) => point.places[index]).filter(known)).length > 1;
  return { ...key, index, texts, isNumber, short: key.name.split(".").pop() };
}).filter((key) => key.texts.length > 1);

// A word such as "carry" speaks for itself. A number needs its key, and an unset one needs nothing.
const setting = (key, text) => (key.texts.some((other) => /^([\d.-]|none$|true$|false$)/.test(other)) ? `${key.short} ${text}` : text);
const describe = (point, some = keys) => some
  .filter((key) => !(key.isNumber && point.texts[key.index] === "none"))
  .map((key) => setting(key, point.texts[key.index])).join(", ");

// An axis has ticks, and gives each value's share of its length.
function axis(values, isLog, ticks) {
  const warp = isLog ? Math.log10 : (value) => value;
  let [low, high] = values.length ? [warp(least(values)), warp(most(values))] : [0, 1];
  const margin = Math.max((high - low) * 0.05, high - low < 0.01 ? 0.5 : 0);
  [low, high] = [low - margin, high + margin];
  ticks ??= isLog ? logTicks(low, high) : evenTicks(low, high);
  return { share: (value) => (warp(value) - low) / (high - low), ticks, label: figure };
}

function evenTicks(low, high) {
  const unit = 10 ** Math.floor(Math.log10((high - low) / 7));
  const step = unit * [1, 2, 5, 10].find((size) => (high - low) / (size * unit) <= 7);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, n) => (first + n) * step);
}

function logTicks(low, high) {
  if (high - low < 0.9) return evenTicks(10 ** low, 10 ** high).filter((tick) => tick > 0);
  const every = Math.ceil((high - low) / 9), ticks = [];
  for (let power = Math.floor(low / every) * every; power <= high; power += every) {
    ticks.push(...(high - low < 2.5 ? [1, 2, 5] : [1]).map((digit) => digit * 10 ** power));
  }
  return ticks.filter((tick) => Math.log10(tick) >= low && Math.log10(tick) <= high);
}

function chart(caption, xLabel, x, drifts) {
  const y = axis(drifts.filter((drift) => drift > 0), true);
  const across = (value) => LEFT + x.share(value) * (RIGHT - LEFT);
  const up = (value) => (value > 0 ? BOTTOM - y.share(value) * (BOTTOM - TOP) : BOTTOM);
  const svg = make("svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": `${caption}: ${settings.score.name} against ${xLabel}` });
  for (const tick of x.ticks) {
    svg.append(make("line", { class: "grid", x1: across(tick), x2: across(tick), y1: TOP, y2: BOTTOM }));
    svg.append(make("text", { x: across(tick), y: BOTTOM + 18, "text-anchor": "middle" }, x.label(tick)));
  }
  for (const tick of y.ticks) {
    svg.append(make("line", { class: "grid", x1: LEFT, x2: RIGHT, y1: up(tick), y2: up(tick) }));
    svg.append(make("text", { x: LEFT - 6, y: up(tick) + 4, "text-anchor": "end" }, figure(tick)));
  }
  svg.append(make("text", { x: (LEFT + RIGHT) / 2, y: HEIGHT - 8, "text-anchor": "middle" }, xLabel));
  svg.append(make("text", { transform: `translate(13 ${(TOP + BOTTOM) / 2}) rotate(-90)`, "text-anchor": "middle" }, `${settings.score.name} (${settings.score.unit})`));
  return {
    node: make("figure", {}, make("figcaption", {}, caption), svg),
    line(pairs, kind, stroke) {
      const path = pairs.map(([at, drift]) => `${across(at)},${up(drift)}`).join(" ");
      svg.append(make("polyline", { class: kind, points: path, stroke }));
    },
    dot(point, at, drift, fill, kind = "") {
      const tip = make("title", {}, `Point ${point.number}: ${describe(point)}\n${figure(drift)} ${settings.score.unit}, ${figure(point.load)} ${settings.load}`);
      const shape = { cx: across(at), cy: up(drift), r: kind ? 5.5 : 4.5, fill };
      svg.append(make("circle", { ...shape, class: `${kind} ${drift ? "" : "zero"}`, "data-number": point.number }, tip));
    },
  };
}

function legend(names, shown = names) {
  return make("ul", { class: "legend" }, ...shown.filter(Boolean).map((name) => {
    const swatch = make("i");
    swatch.style.background = colour(names.indexOf(name));
    return make("li", {}, swatch, name);
  }));
}

function menu(label, options, chosen, changed) {
  const select = make("select", {}, ...options.map((option) => make("option", {}, option)));
  select.selectedIndex = chosen;
  select.addEventListener("change", () => changed(select.selectedIndex));
  return make("label", {}, `${label} `, select);
}

function section(title, note) {
  const [controls, body] = [make("p", { class: "controls" }), make("div")];
  const parts = [make("h2", {}, title), make("p", { class: "note" }, note), controls, body];
  document.getElementById("charts").append(make("section", {}, ...parts));
  return { controls, body };
}

function frontTable(front) {
  const every = Math.ceil(front.length / 14);
  const shown = front.filter((_, n) => n % every === 0 || n === front.length - 1);
  const line = (tag, attributes, [words, ...cells]) =>
    make("tr", attributes, make(tag, { class: "words" }, words), ...cells.map((cell) => make(tag, {}, cell)));
  const heading = every > 1 ? `${shown.length} of the ${front.length} on the front` : "On the front";
  return make("table", { class: "best" }, line("th", {}, [heading, "point", settings.load, settings.score.unit]),
    ...shown.map((point) => line("td", { "data-number": point.number }, [describe(point), point.number, figure(point.load), figure(point.drift)])));
}

function paretoSection() {
  const working = points.filter((point) => known(point.drift));
  if (!working.length) return;
  const { controls, body } = section(`Error against ${settings.unit}`,
    (settings.score.unit === "deg" ? "Each point's mean over the motions." : "Each point at its worst motion.") + " The line joins those that nothing beats in both. Click a point for its spec.");
  const groups = unique(working.map((point) => point.group));
  const few = keys.filter((key) => key.texts.length <= COLOURS.length);
  let [group, by] = [groups[0], few.find((key) => !key.isNumber && !groups[0].includes(key.name)) ?? few[0]];
  function draw() {
    const members = working.filter((point) => point.group === group);
    const front = members.filter((point) => point.front).sort((a, b) => a.load - b.load);
    const loads = members.map((point) => point.load);
    const unit = members[0].unit;
    const label = `${settings.load.replace(settings.unit, unit)}, ${unit === "cycles" ? "modelled" : "emulated"}`;
    const plot = chart(group, label, axis(loads, most(loads) > 4 * least(loads)), members.map((point) => point.drift));
    plot.line(front.flatMap((point, n) => [[point.load, front[Math.max(n - 1, 0)].drift], [point.load, point.drift]]), "frontier", "none");
    for (const point of [...members.filter((point) => !point.front), ...front]) {
      plot.dot(point, point.load, point.drift, colour(by ? by.texts.indexOf(point.texts[by.index]) : 0), point.front ? "front" : "");
    }
    body.replaceChildren(legend(by ? by.texts.map((text) => setting(by, text)) : []), make("div", { class: "figures" }, plot.node, frontTable(front)));
  }
  if (groups.length > 1) controls.append(menu("For", groups, 0, (n) => { group = groups[n]; draw(); }));
  if (few.length > 1) controls.append(menu("Colour by", few.map((key) => key.name), few.indexOf(by), (n) => { by = few[n]; draw(); }));
  draw();
}

function keyAxis(key, places) {
  if (!key.isNumber) {
    const ticks = key.texts.map((_, n) => n);
    return { ...axis([-0.3, ticks.length - 0.7], false, ticks), label: (n) => key.texts[n] };
  }
  const values = unique(places), isCount = ["order", "fraction_bits"].includes(key.short);
  const isLog = !isCount && least(values) > 0 && most(values) >= 8 * least(values);
  return axis(values, isLog, values.length <= 12 && key.short !== "gyro_lsb" ? values : undefined);
}

function keySection(key) {
  const place = (point) => (key.isNumber ? point.places[key.index] : key.texts.indexOf(point.texts[key.index]));
  const placed = points.filter((point) => known(place(point)) && point.motions.some((run) => known(run.drift)));
  // A point that stands alone against this key shows no trend.
  const others = keys.filter((other) => other !== key), counts = new Map();
  for (const point of placed) counts.set(describe(point, others), (counts.get(describe(point, others)) ?? 0) + 1);
  const members = placed.filter((point) => counts.get(describe(point, others)) > 1);
  if (!members.length) return;
  const { controls, body } = section(`Error against ${key.label.replace(/ \(.*/, "")}`,
    "Dots are measured in the compiled C, and a pale one on the axis is zero. Solid lines are the theory's estimates, and dotted lines its bounds."
    + (points.some((point) => point.motions.some((run) => run.least < run.drift)) ? " A stalk reaches down to the best seed." : ""));
  const textsOf = (other) => unique(members.map((point) => point.texts[other.index]));
  const open = others.filter((other) => textsOf(other).length > 1), held = new Map();
  const chosen = () => members.filter((point) => [...held].every(([other, text]) => point.texts[other.index] === text));
  // Hold the keys with the most values, at those of the most accurate point, until the lines can be told apart.
  const best = members.reduce((a, b) => ((b.drift ?? Infinity) < (a.drift ?? Infinity) ? b : a));
  for (const other of [...open].sort((a, b) => textsOf(b).length - textsOf(a).length)) {
    if (unique(chosen().map((point) => describe(point, others))).length > COLOURS.length) held.set(other, best.texts[other.index]);
  }
  let showsBounds = members.every((point) => point.motions.every((run) => !known(run.estimate)));

  function draw() {
    const shown = chosen().sort((a, b) => place(a) - place(b)), free = open.filter((other) => !held.has(other));
    const present = unique(chosen().map((point) => describe(point, free)));
    // One key's values keep their colours from chart to chart.
    const keepsColours = free.length === 1 && free[0].texts.length <= COLOURS.length;
    const names = keepsColours ? unique([...free[0].texts.map((text) => setting(free[0], text)), ...present]) : present;
    const kinds = showsBounds ? ["estimate", "bound"] : ["estimate"];
    const figures = settings.motions.map((motion, m) => {
      const drifts = shown.flatMap((point) => ["drift", "least", ...kinds].map((kind) => point.motions[m][kind]));
      const plot = chart(motion, key.label, keyAxis(key, members.map(place)), drifts);
      names.forEach((name, n) => {
        const series = shown.filter((point) => describe(point, free) === name && known(point.motions[m].drift));
        for (const kind of kinds) {
          const pairs = series.map((point) => [place(point), point.motions[m][kind]]).filter((pair) => pair[1] > 0);
          if (pairs.length) plot.line(pairs, kind, colour(n));
        }
        for (const point of series) {
          const run = point.motions[m];
          if (run.least < run.drift) plot.line([[place(point), run.least], [place(point), run.drift]], "seeds", colour(n));
          plot.dot(point, place(point), run.drift, colour(n));
        }
      });
      return plot.node;
    });
    body.replaceChildren(legend(names, present.length <= COLOURS.length ? present : []), make("div", { class: "figures" }, ...figures));
  }

  for (const other of open) {
    const texts = textsOf(other);
    controls.append(menu(other.name, ["all", ...texts], texts.indexOf(held.get(other)) + 1, (n) => {
      if (n) held.set(other, texts[n - 1]); else held.delete(other);
      draw();
    }));
  }
  const box = make("input", { type: "checkbox" });
  box.checked = showsBounds;
  box.addEventListener("change", () => { showsBounds = box.checked; draw(); });
  controls.append(make("label", {}, box, " show bounds"));
  draw();
}

function sortBy(heading) {
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of table.tHead.rows[0].cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const key = keys.find((key) => key.isNumber && key.index === heading.cellIndex - 1);
  const entries = rows.map((row, n) => {
    const cell = row.cells[heading.cellIndex];
    const text = String((key && points[n].places[key.index]) ?? cell.dataset.value ?? cell.textContent);
    return { row, text, rank: text === "" ? 2 : Number(isNaN(text)) };  // numbers, then words, then nothing
  });
  entries.sort((a, b) => a.rank - b.rank || sign * (a.rank ? a.text.localeCompare(b.text) : a.text - b.text));
  for (const { row } of entries) table.tBodies[0].append(row);
}

const [find, onlyFront] = ["find", "only-front"].map((id) => document.getElementById(id));

function filter() {
  const words = find.value.toLowerCase().split(/\s+/);
  rows.forEach((row, n) => {
    const text = [...points[n].texts, row.querySelector(".reason")?.textContent].join(" ").toLowerCase();
    row.hidden = (onlyFront.checked && !points[n].front) || !words.every((word) => text.includes(word));
  });
}

function choose(number) {
  const row = document.getElementById(`point-${number}`);
  table.querySelector(".chosen")?.classList.remove("chosen");
  row.classList.add("chosen");
  row.hidden = false;
  row.querySelector("details").open = true;
  row.scrollIntoView({ block: "center" });
}

async function copy(button) {
  const spec = button.nextElementSibling;
  getSelection().selectAllChildren(spec);
  try {
    await navigator.clipboard.writeText(spec.textContent);
    button.textContent = "Copied";
  } catch {
    button.textContent = "Selected: press Ctrl+C";
  }
}

find.addEventListener("input", filter);
onlyFront.addEventListener("change", filter);
document.addEventListener("click", ({ target }) => {
  if (target.closest("#points th button")) sortBy(target.closest("th"));
  else if (target.closest(".copy")) copy(target);
  else if (target.closest("[data-number]")) choose(target.closest("[data-number]").dataset.number);
});

paretoSection();
const trends = keys.filter((key) => key.isNumber || key.name === "arithmetic.format");
(trends.length ? trends : keys).forEach(keySection);
