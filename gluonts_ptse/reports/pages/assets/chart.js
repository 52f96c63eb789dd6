// A chart over labelled steps, which a mouse, a finger or the keyboard can read and zoom.
const [INK, SOFT, RULE] = ["#1c2430", "#566170", "#e8ebef"];

// Users' text reaches the page through this alone, and so stays text.
function element(name, properties = {}, ...children) {
  const made = Object.assign(document.createElement(name), properties);
  made.append(...children);
  return made;
}

// `series` are uPlot's, with their `values`, and perhaps others that are `shown` in their place.
// The readout starts at step `at`, and the chart shows the steps in `view`.
function chart(figure, { times, series, at, view, format, ticks, height, y = {}, ...options }) {
  const last = times.length - 1;
  const axis = { stroke: SOFT, font: "12px system-ui", ticks: { show: false } };
  const overhang = 3.7 * times[0].length; // half a time label
  const fitting = (plot, step) =>
    plot.bbox.left / uPlot.pxRatio + plot.valToPos(step, "x") + overhang <= plot.width;
  figure.replaceChildren();
  const plot = new uPlot(
    {
      width: figure.clientWidth,
      height,
      padding: [18, 4, 0, 0],
      cursor: { show: false },
      legend: { show: false },
      scales: { x: { time: false }, y },
      series: [{}, ...series.map(({ values, ...style }) => style)],
      axes: [
        {
          ...axis,
          size: 24,
          grid: { show: false },
          space: 8 * times[0].length + 16,
          incrs: ticks,
          values: (plot, steps) => steps.map((step) => (fitting(plot, step) && times[step]) || ""),
        },
        {
          ...axis,
          grid: { stroke: RULE, width: 1 },
          values: (plot, values) => values.map((value) => format(+value.toPrecision(14))),
          size: (plot, labels) =>
            Math.max(overhang, ...(labels ?? []).map((label) => 12 + 7 * label.length)),
        },
      ],
      ...options,
    },
    [times.map((_, step) => step), ...series.map((each) => each.values)],
    figure,
  );

  const button = (text, ariaLabel, onclick) => element("button", { ariaLabel, onclick }, text);
  const reset = button("Reset zoom", null, () => (zoom(0, last), figure.focus()));
  const tools = [button("+", "Zoom in", () => scale(0.5)), button("−", "Zoom out", () => scale(2))];
  const readout = element("p", { className: "readout", ariaLive: "polite" });
  const marker = element("div", { className: "marker" });
  figure.append(readout, element("p", { className: "tools" }, ...tools, reset));
  plot.over.append(marker);

  const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
  const share = (steps) => `${(100 * steps) / (view[1] - view[0] + 1)}%`;

  // Read out a step, and mark it, or the stretch from it to `other`.
  function point(step, other = step) {
    at = step;
    marker.style.left = share(Math.min(step, other) - view[0] + 0.5);
    marker.style.width = share(Math.abs(step - other));
    const parts = series.map(({ label, values, shown = values, stroke, fill }) => {
      const key = element("i", { className: "swatch", style: `background:${fill ?? stroke}` });
      key.hidden = !(fill ?? stroke);
      const value = element("b", {}, shown[step] == null ? "–" : format(shown[step]));
      return element("span", {}, key, element("bdi", {}, label), " ", value);
    });
    readout.replaceChildren(element("b", {}, times[step]), ...parts);
  }

  function zoom(from, to) {
    const span = clamp(to - from, Math.min(2, last), last);
    from = clamp(from, 0, last - span);
    view = [from, from + span];
    plot.setScale("x", { min: view[0] - 0.5, max: view[1] + 0.5 });
    figure.classList.toggle("zoomed", span < last);
    reset.disabled = span === last;
    point(clamp(at, ...view));
  }

  function scale(factor) {
    const half = ((view[1] - view[0]) * factor) / 2;
    zoom(at - Math.floor(half), at + Math.round(half - 0.25));
  }

  function move(step) {
    at = clamp(step, 0, last);
    const shift = at - clamp(at, ...view);
    zoom(view[0] + shift, view[1] + shift);
  }

  const keys = {
    ArrowLeft: () => move(at - 1),
    ArrowRight: () => move(at + 1),
    Home: () => move(0),
    End: () => move(last),
    "+": () => scale(0.5),
    "=": () => scale(0.5),
    "-": () => scale(2),
    "−": () => scale(2),
    Escape: () => zoom(0, last),
  };
  figure.onkeydown = (event) => {
    if (!keys[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    keys[event.key]();
  };

  let grabbed = null; // the event that began a drag
  const stepOf = ({ clientX }) => {
    const x = clientX - plot.over.getBoundingClientRect().left;
    return clamp(Math.round(plot.posToVal(x, "x")), ...view);
  };
  Object.assign(plot.over, {
    onpointerdown(event) {
      if (event.button) return;
      grabbed = event;
      plot.over.setPointerCapture(event.pointerId);
      point(stepOf(event));
    },
    onpointermove: (event) => point(stepOf(event), stepOf(grabbed ?? event)),
    onpointerup(event) {
      if (!grabbed || Math.abs(event.clientX - grabbed.clientX) < 10) return; // a tap
      zoom(...[grabbed, event].map(stepOf).sort((a, b) => a - b));
    },
    onlostpointercapture: () => ((grabbed = null), point(at)),
    ondblclick: keys.Escape,
  });

  const resizing = new ResizeObserver(() => {
    if (plot.width !== figure.clientWidth) plot.setSize({ width: figure.clientWidth, height });
  });
  resizing.observe(figure);
  zoom(...(view ?? [0, last]));
  return {
    // Take the chart away, and say where it stood.
    erase() {
      resizing.disconnect();
      plot.destroy();
      figure.replaceChildren();
      figure.onkeydown = null;
      return { at, view };
    },
  };
}
