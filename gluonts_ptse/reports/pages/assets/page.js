// The report's series: finding one, and showing its chart and its numbers.
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const colours = new Map(Object.entries(data.colours));
const number = new Intl.NumberFormat("en", { maximumSignificantDigits: 17 }).format;
const percent = new Intl.NumberFormat("en", { style: "percent", maximumFractionDigits: 1 }).format;

// A line where each window starts, a wash over the future, and a name above each part.
function markParts(plot, fan) {
  const { ctx, bbox } = plot;
  const right = bbox.left + bbox.width;
  const edge = (step) => Math.min(Math.max(plot.valToPos(step - 0.5, "x", true), bbox.left), right);
  const [past, future] = [edge(fan.starts[0]), fan.ahead === null ? right : edge(fan.ahead)];
  ctx.save();
  ctx.fillStyle = "#c4cad3";
  for (const x of fan.starts.length < 60 ? fan.starts.map(edge) : [past]) {
    if (x > bbox.left && x < right) ctx.fillRect(x, bbox.top, uPlot.pxRatio, bbox.height);
  }
  ctx.fillStyle = "#ffc94d26";
  ctx.fillRect(future, bbox.top, right - future, bbox.height);
  ctx.font = `${12 * uPlot.pxRatio}px system-ui`;
  Object.assign(ctx, { fillStyle: SOFT, textAlign: "left", textBaseline: "bottom" });
  let limit = right; // a name that is wider than its part spills to the left
  for (const [name, from, to] of [["forecast", future, right], [fan.past, past, future]]) {
    if (to <= from) continue;
    limit = Math.min(from, limit - ctx.measureText(`${name}  `).width);
    ctx.fillText(name, limit, bbox.top - 2);
  }
  ctx.restore();
}

const KINDS = { outlier: "outlier", incomplete: "incomplete value", level_shift: "level shift" };
const MARK = "#c2364a";

// A ring round each outlier, and a diamond where the level shifts.
function markAnomalies(plot, fan) {
  const { ctx, bbox } = plot;
  const radius = 5.5 * uPlot.pxRatio;
  ctx.save();
  Object.assign(ctx, { strokeStyle: MARK, lineWidth: 2 * uPlot.pxRatio });
  for (const [step, , kind, value] of fan.anomalies ?? []) {
    const [x, y] = [plot.valToPos(step, "x", true), plot.valToPos(value, "y", true)];
    if (x < bbox.left || x > bbox.left + bbox.width) continue;
    ctx.beginPath();
    if (kind !== "level_shift") ctx.arc(x, y, radius, 0, 2 * Math.PI);
    else for (const [dx, dy] of [[1, 0], [0, 1], [-1, 0], [0, -1]]) {
      ctx.lineTo(x + 1.3 * dx * radius, y + 1.3 * dy * radius);
    }
    ctx.closePath();
    ctx.stroke();
  }
  ctx.restore();
}

function describeAnomalies({ anomalies }) {
  const short = new Intl.NumberFormat("en", { maximumSignificantDigits: 4 }).format;
  const latest = anomalies.slice(-3).reverse().map(([step, time, kind, value, expected]) => {
    const instead = expected === null ? "" : `, expected ${short(expected)}`;
    const where = step < 0 ? ", before this chart" : "";
    return `${KINDS[kind]} at ${time} (${number(value)}${instead}${where})`;
  });
  const marked = anomalies.at(-1)[0] < 0 ? "" : ", marked in red";
  return `Anomalies${marked}: ${latest.join("; ")}. All are in anomalies.csv.`;
}

// Bars, stacked above zero and below it. The outermost is drawn first.
function drawParts(fan) {
  const [[label, baseline], ...parts] = fan.parts;
  const stacked = (at, step) => {
    const [own, ...inner] = parts.slice(at).map(([, values]) => values[step]);
    return inner.reduce((sum, each) => sum + (each * own > 0 ? each : 0), own);
  };
  const bars = parts.map(([label, shown], at) => ({
    label,
    shown,
    values: shown.map((_, step) => stacked(at, step)),
    fill: data.palette[at],
    width: 0,
    points: { show: false },
    paths: uPlot.paths.bars({ size: [0.7, 60] }),
  }));
  const sizes = baseline.map((_, step) => parts.reduce((sum, [, x]) => sum + Math.abs(x[step]), 0));
  return chart(byId("parts"), {
    times: data.timelines[fan.times].slice(fan.ahead),
    series: [{ label, values: baseline, show: false }, ...bars],
    at: sizes.indexOf(Math.max(...sizes)),
    format: number,
    ticks: data.ticks,
    height: 180,
    y: { range: (plot, low, high) => uPlot.rangeNum(Math.min(low, 0), Math.max(high, 0), 0.1, true) },
  });
}

// A lone value has no line to lie on.
const lone = (plot, at) =>
  plot.data[at].flatMap((value, step, all) =>
    value !== null && all[step - 1] == null && all[step + 1] == null ? [step] : [],
  );

function draw(fan, model, position) {
  const colour = colours.get(model);
  const before = Array(fan.starts[0]).fill(null);
  const [low, median, high] = fan.quantiles[model].map((values) => before.concat(values));
  const actual = low.map((_, step) => fan.actual[step] ?? null);
  const line = (label, values, stroke, width) => {
    const points = { show: true, filter: lone, size: 6, fill: stroke };
    return { label, values, stroke, width, points };
  };
  return chart(byId("fan"), {
    times: data.timelines[fan.times],
    series: [
      line(data.levels[0], low, `${colour}80`, 0.5),
      line(data.levels[1], median, colour, 2),
      line(data.levels[2], high, `${colour}80`, 0.5),
      line("Actual", actual, INK, 1.25),
    ],
    at: (model === data.model ? fan.ahead : null) ?? fan.starts.at(fan.ahead === null ? -1 : 0),
    ...position,
    format: number,
    ticks: data.ticks,
    height: innerWidth < 576 || innerHeight < 700 ? 220 : 300,
    bands: [{ series: [3, 1], fill: `${colour}47` }],
    hooks: { drawAxes: [(plot) => markParts(plot, fan)], draw: [(plot) => markAnomalies(plot, fan)] },
  });
}

function describe(fan, model) {
  const scores = fan.scores[model];
  if (!scores) return "No forecast of this series has been scored.";
  const [wape, bias, coverage] = scores.map((each) => (each === null ? "–" : percent(each)));
  return `In its ${fan.past}: WAPE ${wape}, bias ${bias}, coverage of the 80% interval ${coverage}.`;
}

function comingRows(fan) {
  const digits = { minimumFractionDigits: fan.decimals, maximumFractionDigits: fan.decimals };
  const aligned = new Intl.NumberFormat("en", { ...digits, signDisplay: "negative" }).format;
  return data.timelines[fan.times].slice(fan.ahead).map((time, step) => {
    const values = fan.coming.map((column) => aligned(column[step]));
    return element("tr", {}, ...[time, ...values].map((text) => element("td", {}, text)));
  });
}

let current, drawn, explained;
const linkTo = (fan) => `#${new URLSearchParams({ series: fan.name })}`;

// Without a fan, the chart is left empty. Another model of the same fan keeps the zoom.
function show(fan, model = data.model) {
  const position = drawn?.erase();
  const models = Object.keys(fan?.quantiles ?? {});
  if (!models.includes(model)) model = data.model;
  drawn = fan && draw(fan, model, fan === current ? position : {});
  current = fan;
  byId("series").value = fan?.at ?? "";
  byId("shown").textContent = fan?.name ?? "";
  const isNamed = fan && (fan.ahead === null || model !== data.model);
  byId("shown-model").textContent = isNamed ? `, by ${model}` : "";
  byId("own").hidden = !fan;
  if (!fan) return;
  byId("shown").parentElement.href = linkTo(fan);
  byId("model").replaceChildren(...models.map((name) => new Option(name, name)));
  byId("model").value = model;
  byId("model").parentElement.hidden = models.length < 2;
  byId("scores").textContent = describe(fan, model);
  if (fan.ahead === null) return;
  byId("member").hidden = model === data.model;
  byId("anomalies").hidden = !fan.anomalies.length;
  if (fan.anomalies.length) byId("anomalies").textContent = describeAnomalies(fan);
  explained?.erase();
  byId("why").hidden = fan.parts.length < 2;
  explained = byId("why").hidden ? null : drawParts(fan);
  byId("coming").querySelector("tbody").replaceChildren(...comingRows(fan));
}

// Show a fan that the reader chose, and put its link in the address bar.
function choose(fan, model) {
  show(fan, model);
  if (fan) history.replaceState(null, "", linkTo(fan));
}

// Searching ignores case, accents, the width of letters, and what stands between words.
const fold = (text) =>
  text
    .normalize("NFKD")
    .replace(/[\u0300-\u036f]/g, "")
    .toLowerCase()
    .replace(/[\s_/-]+/g, " ")
    .trim();
const alphabet = new Intl.Collator("en", { numeric: true });
data.fans.forEach((fan, at) => (fan.at = at));
const index = [...data.fans, ...data.undrawn.map((name) => ({ name }))];
index.sort((a, b) => alphabet.compare(a.name, b.name));
for (const item of index) item.key = fold(item.name);

const totals = [...document.querySelectorAll("#totals tbody tr")].map((row) => {
  const names = [...row.querySelectorAll("bdi")].map((each) => each.textContent);
  return { row, key: fold(names.join(" ")) };
});

// A store's total has no product in its name. So a word counts only if some total has it.
function filterTotals(words, isSeries) {
  const held = words.filter((word) => !isSeries || totals.some(({ key }) => key.includes(word)));
  for (const { row, key } of totals) row.hidden = key && !held.every((word) => key.includes(word));
}

let matches = [];

// Offer the matches around the one that is drawn, or close the list.
function offer(isOpen) {
  const at = matches.indexOf(current);
  const first = Math.max(Math.min(at - 3, matches.length - 8), 0);
  const options = matches.slice(first, first + 8).map((fan) => {
    const onpointerdown = (event) => (event.preventDefault(), take(fan));
    const option = { id: `option-${fan.at}`, role: "option", ariaSelected: fan === current };
    return element("li", { ...option, onpointerdown }, element("bdi", {}, fan.name));
  });
  isOpen &&= matches.length > 1;
  byId("options").replaceChildren(...(isOpen ? options : []));
  byId("options").hidden = !isOpen;
  byId("search").ariaExpanded = isOpen;
  byId("search").setAttribute("aria-activedescendant", isOpen && current ? `option-${current.at}` : "");
}

function take(fan) {
  choose(fan, byId("model").value);
  byId("fan").focus({ preventScroll: true });
}

// List the series whose names hold all the words, and return the one that it most likely means.
function search(typed) {
  const query = fold(typed);
  const words = query.split(" ");
  const found = index.filter((item) => words.every((word) => item.key.includes(word)));
  const fans = (matches = found.filter((item) => item.quantiles));
  filterTotals(words, found.length > 0);
  const exact = found.find((item) => item.name === typed) ?? found.find((i) => i.key === query);
  const best = query ? (exact ?? fans[0] ?? found[0]) : (current ?? data.fans[0]);
  byId("search").value = typed;
  byId("series").replaceChildren(...fans.map((fan) => new Option(fan.name, fan.at)));
  let status = query && fans.length > 1 ? `${number(fans.length)} series match.` : "";
  if (!best) status = "No series in this report has such a name.";
  else if (!best.quantiles) status = `${best.name} is not drawn, to keep this file small.`;
  byId("matches").textContent = status;
  return best?.quantiles && best;
}

function follow() {
  const name = new URLSearchParams(location.hash.slice(1)).get("series");
  if (name === null) return;
  const fan = data.fans.find((each) => each.name === name);
  const nearest = search(fan ? "" : name);
  show(fan);
  if (!fan && nearest) byId("matches").textContent = `No series is called ${name}.`;
  byId("explorer").scrollIntoView();
  if (fan) byId("fan").focus({ preventScroll: true });
}

Object.assign(byId("search"), {
  oninput({ target }) {
    choose(search(target.value), byId("model").value);
    offer(target.value !== "");
  },
  onkeydown(event) {
    const move = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (event.isComposing || !matches.length) return;
    if (event.key === "Enter" && current) take(current);
    if (event.key === "Escape") offer(false);
    if (!move) return;
    event.preventDefault();
    choose(matches.at((matches.indexOf(current) + move) % matches.length), byId("model").value);
    offer(true);
  },
  onblur: () => offer(false),
});
byId("series").onchange = ({ target }) => choose(data.fans[target.value], byId("model").value);
byId("model").onchange = ({ target }) => show(current, target.value);
// A link to the series that is in the address bar already would change nothing.
addEventListener("click", ({ target }) => target.closest("a")?.hash === location.hash && follow());
addEventListener("hashchange", follow);
show(search(""));
follow();

// Each has a name, times, and shares [member][time]. They are drawn stacked, the top one first.
for (const { name, times, shares } of byId("states") ? data.states : []) {
  const figure = element("figure", { tabIndex: 0, role: "group", ariaLabel: name });
  byId("states").append(element("h3", {}, element("bdi", {}, name)), figure);
  if (!times.length) continue;
  const series = data.members.map((member, at) => ({
    label: member,
    values: times.map((_, step) => shares.slice(at).reduce((sum, each) => sum + each[step], 0)),
    shown: shares[at],
    fill: colours.get(member),
    width: 0,
    points: { show: false },
    paths: uPlot.paths.stepped({ align: 1 }),
  }));
  const options = { format: percent, ticks: data.ticks, height: 150, y: { range: [0, 1] } };
  chart(figure, { times, series, at: times.length - 1, ...options });
}
