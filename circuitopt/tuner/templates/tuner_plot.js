// The response against the mask, with limits that can be dragged and drawn, a zoom and a cursor.

const LEFT = 56, RIGHT = 10, TOP = 18, BOTTOM = 18; // pixels around the axes
const LEAST_WIDTH = 175, LEAST_HEIGHT = 100, BEST_SHAPE = 1.7; // of a plot; the shape is width over height
const LETTER = 6.2, LINE = 14; // the width and the height of a tick label's letters, in pixels
const LEAST_MOVE = 3, LEAST_SLOPE = 8; // pixels
const MOST_NAMED = 5; // states
const OVERSHOOT = 0.25; // of an axis: how far past its ends a drag still counts

// Returns a function from an axis's values to pixels. Its `read` goes back, to [value, worth of one pixel].
function scale(axis, from, to) {
  const [forward, back] = axis.log ? [Math.log, Math.exp] : [Number, Number];
  const low = forward(axis.low), span = forward(axis.high) - low;
  const pixel = (value) => Math.max(-1e6, Math.min(1e6, from + ((forward(value) - low) / span) * (to - from)));
  const share = (at) => Math.max(-OVERSHOOT, Math.min(1 + OVERSHOOT, (at - from) / (to - from)));
  const value = (at) => back(low + share(at) * span);
  const worth = (at) => Math.abs(back(forward(value(at)) + span / (to - from)) - value(at));
  return Object.assign(pixel, { read: (at) => [value(at), worth(at)] });
}

// The grid lines, tick labels and frame of a plot.
// A label that would touch the one before it is left out.
function grid(axes, x, y, { left, right, bottom }) {
  let freeX = -Infinity, freeY = Infinity;
  const across = ([at, words]) => {
    const half = (LETTER * words.length) / 2, middle = Math.min(x(at), right + RIGHT - half), fits = middle - half >= freeX;
    if (fits) freeX = middle + half + LETTER;
    return [
      svg("path", { class: "grid", d: `M${x(at)},${TOP}V${bottom}` }),
      svg("text", { x: middle, y: bottom + 13, "text-anchor": "middle" }, fits ? words : ""),
    ];
  };
  const up = ([at, words]) => {
    const fits = y(at) <= freeY;
    if (fits) freeY = y(at) - LINE;
    return [
      svg("path", { class: "grid", d: `M${left},${y(at)}H${right}` }),
      svg("text", { x: left - 5, y: y(at) + 3, "text-anchor": "end" }, fits ? words : ""),
    ];
  };
  return [...axes.x.ticks.flatMap(across), ...axes.y.ticks.flatMap(up), svg("path", { class: "frame", d: `M${left},${TOP}V${bottom}H${right}` })];
}

// The names of the states, each in its curve's colour. Of many, only the first and the last are named.
function stateNames(curves) {
  const states = [...new Map(curves.filter(({ state }) => state).map(({ state, colour }) => [state, colour]))];
  const named = states.length > MOST_NAMED ? [states[0], states.at(-1)] : states;
  return named.map(([state, colour]) => svg("tspan", { class: "legend", dx: 10, style: `--colour: ${colour}` }, state));
}

// One plot of a response with its limits. Its axes stay put while a drag is under way.
function plot(controller) {
  const root = svg("svg", { class: "plot" }), cursor = svg("path", { class: "cursor" }), selection = svg("path", { class: "selection" });
  let panel, axes, frame, x, y, pointer;

  const place = ({ clientX, clientY }, box = root.getBoundingClientRect()) => [clientX - box.left, clientY - box.top];
  const inFrame = ([across, down]) => [Math.max(frame.left, Math.min(frame.right, across)), Math.max(TOP, Math.min(frame.bottom, down))];

  function drag(event, moved, released) {
    if (event.button) return;
    event.preventDefault();
    event.stopPropagation();
    const box = root.getBoundingClientRect(), start = place(event), gesture = unique();
    let begun = false;
    controller.hold((next) => {
      const now = place(next, box);
      begun ||= Math.hypot(now[0] - start[0], now[1] - start[1]) >= LEAST_MOVE;
      if (begun) moved(gesture, start, now);
    }, released);
  }

  function grip(limit, { end, at }) {
    const { requirement, key, sign } = limit;
    return (event) =>
      controller.tool() === "move" &&
      drag(event, (gesture, start, now) => {
        const [level, worth] = y.read(now[1]), move = { at };
        if (end === undefined || limit.sloped) move.by = [level - y.read(start[1])[0], worth];
        if (end !== undefined) Object.assign(move, { end, to: x.read(now[0]) });
        controller.move("move_limit", gesture, { requirement, key, sign }, move);
      });
  }

  // A drag across the plot zooms to its box. A level one leaves the height to the curves.
  function zoom(event) {
    let corners;
    const isLevel = () => Math.abs(corners[1][1] - corners[0][1]) < LEAST_SLOPE;
    const moved = (_, start, now) => {
      const [[x0, y0], [x1, y1]] = (corners = [start, now].map(inFrame));
      selection.setAttribute("d", isLevel() ? `M${x0},${TOP}H${x1}V${frame.bottom}H${x0}Z` : `M${x0},${y0}H${x1}V${y1}H${x0}Z`);
    };
    drag(event, moved, () => {
      selection.removeAttribute("d");
      if (!corners || Math.abs(corners[1][0] - corners[0][0]) < LEAST_SLOPE) return;
      const heights = isLevel() ? null : corners.map(([, down]) => y.read(down)[0]);
      controller.send("zoom", panel.name, corners.map(([across]) => x.read(across)[0]), heights);
    });
  }

  // Marks the computed point that is nearest to the mouse, and has its numbers shown.
  function showCursor() {
    const found = pointer && nearestPoint(panel.curves, axes.x, x, y, inFrame(pointer));
    cursor.setAttribute("d", found ? `M${x(found.point[0])},${TOP}V${frame.bottom}${path([found.point])}m-4,0a4,4 0 1 0 8,0a4,4 0 1 0 -8,0` : "");
    controller.read(found ? readout(found, axes, x, y) : "");
  }

  const track = (event) => {
    pointer = event.type === "pointermove" ? place(event) : null;
    showCursor();
  };
  for (const kind of ["pointermove", "pointerleave"]) root.addEventListener(kind, track);
  root.addEventListener("dblclick", () => panel.zoomed && controller.send("zoom_out", panel.name));
  root.addEventListener("pointerdown", (event) => {
    const key = controller.tool(), like = panel.like;
    if (key === "move" || like === null) return zoom(event);
    drag(event, (gesture, start, now) => {
      if (Math.abs(now[0] - start[0]) < LEAST_SLOPE) return;
      const finish = [now[0], Math.abs(now[1] - start[1]) < LEAST_SLOPE ? start[1] : now[1]];
      const stroke = [start, finish].map(([across, down]) => [x.read(across), y.read(down)]);
      controller.move("draw", gesture, like, key, stroke, axes.x.log);
    });
  });

  const path = (points) => "M" + points.map(([hz, level]) => `${x(hz).toFixed(1)},${y(level).toFixed(1)}`).join("L");

  function forbidden({ points, sign, band }) {
    const far = sign > 0 ? frame.bottom : 0;
    if (!band) return svg("path", { class: "bar", d: points.map((point) => `${path([point])}V${far}`).join("") });
    return svg("path", { class: "forbidden", d: `${path(points)}V${far}H${x(points[0][0])}Z` });
  }

  const curve = ({ colour, points }) => svg("path", { class: "curve", style: `--colour: ${colour}`, d: path(points) });

  const builtUnits = ({ colour, band: [least, greatest] }) =>
    svg("path", { class: "units", style: `--colour: ${colour}`, d: `${path([...least, ...greatest.toReversed()])}Z` });

  // A figure's points, and its window as a bar with a tick at each limit.
  function figure({ caption, points, window, met, horizontal }) {
    const ticks = window.map((end) => path([end]) + (horizontal ? "m0,-7v14" : "m-7,0h14"));
    return [
      ...(window.length > 1 ? [svg("path", { class: "window", d: path(window) })] : []),
      ...ticks.map((d) => svg("path", { class: "limit", d })),
      ...points.map((at) => svg("path", { class: met ? "mark figure" : "mark figure missed", d: `${path([at])}m-5,0l5,5l5,-5l-5,-5z` }, svg("title", {}, caption))),
    ];
  }

  function handles(limit) {
    const { points, name, key } = limit, title = () => svg("title", {}, `${name}: ${key}`);
    const knob = ([hz, level], kind, where) =>
      svg("rect", { class: kind, x: x(hz) - 4, y: y(level) - 4, width: 8, height: 8, onpointerdown: grip(limit, { at: hz, ...where }) }, title());
    if (limit.dotted) return points.map((point) => knob(point, "knob", {}));
    return [
      svg("path", { class: limit.band ? "limit" : "limit points", d: path(points) }),
      svg("path", { class: "grip", d: path(points), onpointerdown: grip(limit, {}) }, title()),
      ...(limit.band ? [points[0], points.at(-1)].map((point, end) => knob(point, "knob end", { end })) : []),
    ];
  }

  function update(now = panel) {
    const { width, height } = root.getBoundingClientRect(), clip = unique();
    panel = now;
    if (!width) return;
    if (!axes || !controller.holding()) axes = { x: panel.x, y: panel.y };
    const left = Math.max(LEFT, ...axes.y.ticks.map(([, words]) => LETTER * words.length + 6));
    frame = { left, right: width - RIGHT, bottom: height - BOTTOM };
    x = scale(axes.x, left, frame.right);
    y = scale(axes.y, frame.bottom, TOP);
    const area = svg("path", { d: `M${left - 5},${TOP}H${frame.right + 5}V${frame.bottom}H${left - 5}Z` });
    const clipped = (...children) => svg("g", { "clip-path": `url(#${clip})` }, ...children);
    root.classList.toggle("drawable", panel.like !== null);
    root.replaceChildren(
      svg("clipPath", { id: clip }, area),
      clipped(...[...panel.limits, ...panel.fixed].map(forbidden)),
      ...grid(axes, x, y, frame),
      svg("text", { class: "title", x: left, y: TOP - 5 }, panel.title, panel.zoomed ? " (zoomed)" : "", ...stateNames(panel.curves)),
      clipped(
        ...(panel.guide === null ? [] : [svg("path", { class: "frame", d: `M${left},${y(panel.guide)}H${frame.right}` })]),
        ...panel.curves.filter(({ band }) => band[0]?.length).map(builtUnits),
        ...panel.curves.filter(({ points }) => points.length).map(curve),
        ...panel.fixed.map(({ points }) => svg("path", { class: "limit", d: path(points) })),
        ...panel.figures.flatMap(figure),
        ...panel.marks.map(({ at, met }) => svg("circle", { class: met ? "mark" : "mark missed", cx: x(at[0]), cy: y(at[1]), r: 3.5 })),
        ...panel.limits.flatMap(handles),
        cursor,
        selection,
      ),
    );
    if (pointer) showCursor();
  }

  new ResizeObserver(() => panel && update()).observe(root);
  return [root, update];
}

// All the plots, in as many columns as gives them the best shape. They scroll only if they would be too small.
function plotGrid(controller) {
  const root = html("div", { class: "plots" });
  const showPlots = list(root, () => "plot", () => plot(controller));
  function arrange() {
    const count = root.children.length, { clientWidth: width, clientHeight: height } = root;
    const size = (columns) => {
      const tall = height / Math.ceil(count / columns);
      return tall < LEAST_HEIGHT ? columns / 1000 : Math.min(width / columns, BEST_SHAPE * tall);
    };
    let best = 1;
    for (let columns = 2; columns <= count && width / columns >= LEAST_WIDTH; columns++) if (size(columns) > size(best)) best = columns;
    root.style.gridTemplateColumns = `repeat(${best}, minmax(0, 1fr))`;
    root.style.gridAutoRows = `minmax(${LEAST_HEIGHT}px, 1fr)`;
  }
  new ResizeObserver(arrange).observe(root);
  const update = (panels) => {
    showPlots(panels);
    arrange();
  };
  return [root, update];
}

// The margin as the search goes on. The scale is compressed far from zero, where a search starts.
function convergence(margins) {
  const width = 90, height = 22, levels = margins.map(([, margin]) => Math.asinh(3 * margin));
  const x = scale({ low: 0, high: Math.max(1, ...margins.map(([count]) => count)) }, 2, width - 2);
  const y = scale({ low: Math.min(-0.1, ...levels), high: Math.max(0.1, ...levels) }, height - 2, 2);
  const steps = margins.map(([count], n) => (n ? `H${x(count)}V` : `M${x(count)},`) + y(levels[n]));
  return svg(
    "svg",
    { width, height },
    svg("title", {}, "The margin against the designs tried. The red line is 0."),
    svg("path", { class: "limit", d: `M0,${y(0)}H${width}` }),
    svg("path", { class: "curve", d: steps.join("") }),
  );
}
