// Draws the trade from the table of points.
const settings = JSON.parse(document.getElementById("settings").textContent) ?? { keys: [] };
const table = document.getElementById("points");
const rows = table ? [...table.tBodies[0].rows] : [];
const points = rows.map((row) => JSON.parse(row.dataset.point));

const unique = (items) => [...new Set(items)];
const known = (value) => value !== null && value !== undefined;
const colour = (index) => COLOURS[index % COLOURS.length];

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

const DRIFT = { title: { text: `${settings.score?.name} (${settings.score?.unit})` }, type: "log" };

// A trace of points, each with its tip, that a click leads from to the table.
function dots(members, x, y, name, marker) {
  const tip = (point) => plain(`Point ${point.number}: ${describe(point)}`) + `<br>${figure(y(point))} ${settings.score.unit}, ${figure(point.load)} ${settings.load}`;
  return {
    mode: "markers", name: plain(name), showlegend: Boolean(name), x: members.map(x), y: members.map(y), marker: { size: 9, ...marker },
    customdata: members.map((point) => point.number), hovertext: members.map(tip), hoverinfo: "text",
  };
}

function drawPoints(node, chart) {
  draw(node, chart).on("plotly_click", ({ points: [clicked] }) => clicked.customdata && choose(clicked.customdata));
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
  document.getElementById("trade").append(make("section", {}, ...parts));
  return { controls, body };
}

function frontTable(front) {
  const every = Math.ceil(front.length / 14);
  const shown = front.filter((_, n) => n % every === 0 || n === front.length - 1 || front[n].number === settings.chosen);
  const line = (tag, attributes, [words, ...cells]) =>
    make("tr", attributes, make(tag, { class: "words" }, words), ...cells.map((cell) => make(tag, {}, cell)));
  const heading = every > 1 ? `${shown.length} of the ${front.length} on the front` : "On the front";
  return make("table", { class: "best" }, line("th", {}, [heading, "point", settings.load, settings.score.unit]),
    ...shown.map((point) => line("td", { "data-number": point.number, class: point.number === settings.chosen ? "total" : "" }, [describe(point), point.number, figure(point.load), figure(point.drift)])));
}

function paretoSection() {
  const working = points.filter((point) => known(point.drift));
  if (!working.length) return;
  const { controls, body } = section(`The trade: error against ${settings.unit}`,
    (settings.score.unit === "deg" ? "Each point's mean over the motions." : "Each point at its worst motion.")
    + " The line joins those that nothing beats in both. Click a point for its spec.");
  const groups = unique(working.map((point) => point.group));
  const few = keys.filter((key) => key.texts.length <= COLOURS.length);
  let group = working.find((point) => point.number === settings.chosen)?.group ?? groups[0];
  let by = few.find((key) => !key.isNumber && !group.includes(key.name)) ?? few[0];
  function redraw() {
    const members = working.filter((point) => point.group === group), node = make("figure");
    const front = members.filter((point) => point.front).sort((a, b) => a.load - b.load);
    const [loads, { unit, limits }] = [members.map((point) => point.load), members[0]];
    const [x, y] = [(point) => point.load, (point) => point.drift];
    const kinds = by ? by.texts.map((text) => [setting(by, text), members.filter((point) => point.texts[by.index] === text)]) : [["", members]];
    const traces = [
      { mode: "lines", x: front.map(x), y: front.map(y), line: { shape: "hv", color: INK, width: 1.5 }, showlegend: false, hoverinfo: "skip" },
      ...kinds.map(([name, some], n) => dots(some, x, y, name, { color: colour(n) })),
      dots(members.filter((point) => point.number === settings.chosen), x, y, "our choice", { symbol: "circle-open", size: 19, color: INK, line: { width: 2 } }),
    ];
    const text = `${settings.load.replace(settings.unit, unit)}, ${unit === "cycles" ? "modelled" : "emulated"}`;
    const xaxis = { title: { text }, type: most(loads) > 8 * least(loads) ? "log" : "linear" };
    body.replaceChildren(make("div", { class: "figures" }, node, frontTable(front)));
    // A limit far to the right would crowd the points together.
    drawPoints(node, { caption: group, traces, layout: { xaxis, yaxis: DRIFT }, limits: { x: limits.cpu < 2 * most(loads) && limits.cpu, y: limits.drift } });
  }
  if (groups.length > 1) controls.append(menu("For", groups, groups.indexOf(group), (n) => { group = groups[n]; redraw(); }));
  if (few.length > 1) controls.append(menu("Colour by", few.map((key) => key.name), few.indexOf(by), (n) => { by = few[n]; redraw(); }));
  redraw();
}

function keyAxis(key, places) {
  const title = { text: plain(key.label) };
  if (!key.isNumber) return { title, tickvals: key.texts.map((_, n) => n), ticktext: key.texts.map(plain) };
  const values = unique(places), isCount = ["order", "fraction_bits"].includes(key.short);
  const isLog = !isCount && least(values) > 0 && most(values) >= 8 * least(values);
  return { title, type: isLog ? "log" : "linear", ...(values.length <= 12 && key.short !== "gyro_lsb" ? { tickvals: values } : {}) };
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
    "Dots are measured in the compiled C, and a drift of zero has none. Solid lines are the theory's estimates, and dotted lines its bounds."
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

  function redraw() {
    const shown = chosen().sort((a, b) => place(a) - place(b)), free = open.filter((other) => !held.has(other));
    const present = unique(chosen().map((point) => describe(point, free)));
    // One key's values keep their colours from chart to chart.
    const keepsColours = free.length === 1 && free[0].texts.length <= COLOURS.length;
    const names = keepsColours ? unique([...free[0].texts.map((text) => setting(free[0], text)), ...present]) : present;
    const kinds = showsBounds ? ["estimate", "bound"] : ["estimate"];
    const nodes = settings.motions.map(() => make("figure"));
    body.replaceChildren(make("div", { class: "figures" }, ...nodes));
    settings.motions.forEach((caption, m) => {
      const traces = names.flatMap((name, n) => {
        const series = shown.filter((point) => describe(point, free) === name && known(point.motions[m].drift));
        const [runs, style] = [series.map((point) => point.motions[m]), { color: colour(n), width: 1.5 }];
        const lines = kinds.map((kind) => ({
          mode: "lines", meta: kind, x: series.map(place), y: runs.map((run) => run[kind] || null), showlegend: false, hoverinfo: "skip",
          line: { ...style, dash: kind === "bound" ? "dot" : "solid" },
        }));
        const stalks = { symmetric: false, array: runs.map(() => 0), arrayminus: runs.map((run) => run.drift - run.least), width: 0, thickness: 1 };
        const measured = dots(series, place, (point) => point.motions[m].drift, present.length <= COLOURS.length ? name : "", { color: style.color });
        return series.length ? [...lines, { ...measured, error_y: stalks }].map((trace) => ({ ...trace, legendgroup: `${n}` })) : [];
      });
      drawPoints(nodes[m], { caption, traces, layout: { xaxis: keyAxis(key, members.map(place)), yaxis: DRIFT }, limits: { y: best.limits.drift } });
    });
  }

  for (const other of open) {
    const texts = textsOf(other);
    controls.append(menu(other.name, ["all", ...texts], texts.indexOf(held.get(other)) + 1, (n) => {
      if (n) held.set(other, texts[n - 1]); else held.delete(other);
      redraw();
    }));
  }
  const box = make("input", { type: "checkbox" });
  box.checked = showsBounds;
  box.addEventListener("change", () => { showsBounds = box.checked; redraw(); });
  controls.append(make("label", {}, box, " show bounds"));
  redraw();
}

paretoSection();
const trends = keys.filter((key) => key.isNumber || key.name === "arithmetic.format");
if (settings.hasTrends) (trends.length ? trends : keys).forEach(keySection);

