// The report's charts and search box. Names reach the page through textContent alone.
(() => {
  "use strict";
  const byId = (id) => document.getElementById(id);
  const data = JSON.parse(byId("data").textContent);
  const colours = new Map(Object.entries(data.colours));
  const [INK, SOFT, RULE] = ["#1c2430", "#566170", "#e8ebef"];
  const MAX_MATCHES = 8;
  const number = new Intl.NumberFormat("en", { maximumSignificantDigits: 12 });
  const percent = new Intl.NumberFormat("en", { style: "percent", maximumFractionDigits: 1 });

  function element(name, text) {
    const made = document.createElement(name);
    made.textContent = text;
    return made;
  }

  // A chart over labelled steps, as wide as `parent`. Away from the pointer it reads out `resting`.
  function chart(parent, times, columns, { height, resting, format, series, ...options }) {
    const axis = { stroke: SOFT, font: "12px system-ui", ticks: { show: false } };
    const read = (column, spell) => (plot, value, _, at) => {
      const shown = column[at ?? resting];
      return shown == null ? "–" : spell(shown);
    };
    const overhang = 3.7 * times[0].length; // half a time label
    const plot = new uPlot(
      {
        width: parent.clientWidth,
        height,
        padding: [8, 4, 0, 0],
        cursor: { y: false },
        scales: { x: { time: false }, y: options.y ?? {} },
        series: [
          { label: "Time", value: read(times, String) },
          ...series.map((each, at) => ({ value: read(each.shown ?? columns[at], format), ...each })),
        ],
        axes: [
          {
            ...axis,
            size: 32,
            grid: { show: false },
            space: 8 * times[0].length + 16,
            incrs: data.ticks,
            values: (plot, steps) =>
              steps.map((step) => {
                const fits = plot.bbox.left / uPlot.pxRatio + plot.valToPos(step, "x") + overhang;
                return (fits <= plot.width && times[step]) || "";
              }),
          },
          {
            ...axis,
            grid: { stroke: RULE, width: 1 },
            values: (plot, values) => values.map(format),
            size: (plot, labels) =>
              Math.max(overhang, ...(labels ?? []).map((label) => 16 + 7 * label.length)),
          },
        ],
        bands: options.bands,
        hooks: options.hooks,
      },
      [times.map((_, at) => at), ...columns],
      parent,
    );
    const resizing = new ResizeObserver(() => {
      if (plot.width !== parent.clientWidth) plot.setSize({ width: parent.clientWidth, height });
    });
    resizing.observe(parent);
    return () => {
      resizing.disconnect();
      plot.destroy();
    };
  }

  // A line where each window starts, and a wash over the future.
  function markWindows(plot, fan) {
    const { ctx, bbox } = plot;
    const edge = (step) => Math.max(plot.valToPos(step - 0.5, "x", true), bbox.left);
    const right = bbox.left + bbox.width;
    ctx.save();
    ctx.fillStyle = "#c4cad3";
    for (const x of fan.starts.length < 60 ? fan.starts.map(edge) : []) {
      if (x > bbox.left && x < right) ctx.fillRect(x, bbox.top, uPlot.pxRatio, bbox.height);
    }
    if (fan.ahead !== null && edge(fan.ahead) < right) {
      ctx.fillStyle = "#ffc94d26";
      ctx.fillRect(edge(fan.ahead), bbox.top, right - edge(fan.ahead), bbox.height);
      ctx.font = `${12 * uPlot.pxRatio}px system-ui`;
      Object.assign(ctx, { fillStyle: SOFT, textAlign: "right", textBaseline: "top" });
      ctx.fillText("ahead ", right, bbox.top + 2);
    }
    ctx.restore();
  }

  let current = data.fans[0];
  let erase = () => {};

  function show(fan) {
    current = fan;
    const models = Object.keys(fan.bands);
    const model = models.includes(byId("model").value) ? byId("model").value : data.model;
    byId("model").replaceChildren(...models.map((name) => new Option(name, name)));
    byId("model").value = model;
    byId("shown").textContent = fan.name;

    const colour = colours.get(model);
    const before = Array(fan.starts[0]).fill(null);
    const [low, median, high] = fan.bands[model].map((values) => before.concat(values));
    // A lone value has no line to lie on.
    const lone = (plot, at) =>
      plot.data[at].flatMap((value, step, all) =>
        value !== null && all[step - 1] == null && all[step + 1] == null ? [step] : [],
      );
    const line = (label, stroke, width) => ({
      label,
      stroke,
      width,
      points: { show: true, filter: lone, size: 6, fill: stroke },
    });
    const edge = (level) => line(percent.format(level), `${colour}80`, 0.5);
    erase();
    erase = chart(byId("fan"), data.timelines[fan.times], [low, median, high, fan.actual], {
      height: innerWidth < 576 ? 260 : 340,
      resting: fan.ahead ?? fan.starts.at(-1),
      format: number.format,
      series: [
        edge(data.band[0]),
        line("Median", colour, 2),
        edge(data.band[2]),
        line("Actual", INK, 1.25),
      ],
      bands: [{ series: [3, 1], fill: `${colour}47` }],
      hooks: { drawAxes: [(plot) => markWindows(plot, fan)] },
    });
    list();
  }

  // Searching ignores case, accents and the width of letters.
  const fold = (text) => text.normalize("NFKD").replace(/[\u0300-\u036f]/g, "").toLowerCase();
  const index = [...data.fans, ...data.undrawn.map((name) => ({ name }))];
  for (const item of index) item.key = fold(item.name);

  function matches() {
    const typed = byId("search").value;
    const query = fold(typed.trim());
    const rank = (item) => (item.name === typed ? 0 : item.key === query ? 1 : 2);
    return index.filter((item) => item.key.includes(query)).sort((a, b) => rank(a) - rank(b));
  }

  function list() {
    const found = matches();
    const items = found.slice(0, MAX_MATCHES).map((item) => {
      const name = element("bdi", item.name);
      const made = element(item.bands ? "button" : "span", "");
      made.append(name, item.bands ? "" : " (not drawn: see below)");
      if (item.bands) {
        made.setAttribute("aria-pressed", item === current);
        made.onclick = () => {
          show(item);
          byId("matches").querySelector("[aria-pressed=true]").focus();
        };
      }
      return made;
    });
    const more = found.length - items.length;
    if (more) items.push(element("span", `and ${number.format(more)} more`));
    if (!found.length) items.push(element("span", "No series in this report has such a name."));
    byId("matches").replaceChildren(...items);
  }

  byId("search").oninput = () => {
    const [best] = matches();
    best?.bands ? show(best) : list();
  };
  byId("model").onchange = () => show(current);
  for (const button of document.querySelectorAll("[data-fan]")) {
    button.onclick = () => {
      byId("search").value = "";
      show(data.fans[button.dataset.fan]);
      byId("search").closest("section").scrollIntoView();
    };
  }
  show(current);

  // Each has a name, times, and shares [member][time]. They are drawn stacked, the top one first.
  for (const { name, times, shares } of byId("states") ? data.states : []) {
    const [title, parent] = [element("h3", ""), element("div", "")];
    title.append(element("bdi", name));
    byId("states").append(title, parent);
    if (!times.length) continue;
    const tops = shares.map((_, member) =>
      times.map((_, at) => shares.slice(member).reduce((sum, each) => sum + each[at], 0)),
    );
    chart(parent, times, tops, {
      height: 150,
      resting: times.length - 1,
      format: percent.format,
      y: { range: [0, 1] },
      series: data.members.map((member, at) => ({
        label: member,
        shown: shares[at],
        fill: colours.get(member),
        width: 0,
        points: { show: false },
        paths: uPlot.paths.stepped({ align: 1 }),
      })),
    });
  }
})();
