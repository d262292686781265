// The tuner's panel. It shows the scene that Python sends, and sends back what the user does.

const PAUSE = 300; // ms of quiet before the built units and the schematic are asked for
const MOST_WITH_CLOSE_UPS = 4; // plots, close-ups included, that are shown together
const FEW_PARTS = 10; // which leave room to start with the table of requirements open

// The plots to show: the row that is `chosen` by its name; or else all, without their close-ups if they are many.
function shownPlots(rows, chosen) {
  const all = rows.flat();
  return rows.find(([whole]) => whole.name === chosen) ?? (all.length > MOST_WITH_CLOSE_UPS ? rows.map(([whole]) => whole) : all);
}

// Builds the whole panel in `el`, and keeps it in step with the widget's `model`.
function render({ model, el }) {
  let held = false, chosenPlot = "", unitsAskedFor, drawnFor, shownMessage, timer;
  const { send, move, busy } = channel(model, () => show());
  const hold = (moved, released) => {
    const drag = new AbortController(), { signal } = drag;
    const release = () => {
      drag.abort();
      held = false;
      drawer.style.height = "";
      released?.();
      show();
    };
    held = true;
    drawer.style.height = `${drawer.offsetHeight}px`; // a new row must not resize the plot that is being drawn in
    if (moved) window.addEventListener("pointermove", moved, { signal });
    for (const kind of ["pointerup", "pointercancel"]) window.addEventListener(kind, release, { signal });
  };
  const controller = { send, move, hold, holding: () => held || busy(), tool: () => tool.value, read: (words) => (cursor.textContent = words) };
  const { forms, files } = model.get("options");
  const [title, verdict, share, cursor, search, notes] = ["title", "verdict", "yield", "readout", "search", "notes"].map((kind) => html("div", { class: kind }));

  // Above the plots: what they show, and what the mouse does in them.
  const tool = html("select", { "aria-label": "mouse", onchange: () => plots.classList.toggle("drawing", tool.value !== "move") },
    option("move", "Drag or zoom"), option("max", "Draw a max"), option("min", "Draw a min"));
  const [plotMenu, showPlotMenu] = menu("plot", (name) => {
    chosenPlot = name;
    show();
  });
  const [stateMenu, showStateMenu] = menu("state", (state) => send("choose_state", state));
  const band = html("input", { type: "checkbox", onchange: () => send("show_band", band.checked) });
  const bandLabel = html("label", {}, band, "Built units");
  const zoomOut = button("Zoom out", () => send("zoom_out", null), { title: "Drag across a plot to zoom in. Double-click it to see it whole." });
  const viewing = html("fieldset", { class: "bar" }, tool, zoomOut, plotMenu, stateMenu, bandLabel, cursor);

  const [plots, showPlots] = plotGrid(controller), [parts, showParts] = sliders(controller);
  const main = html("fieldset", { class: "main" }, plots, parts);

  // The pages under the plots.
  const head = html("tr", {}, ...["requirement", "measure", "limits", "margin", "worst at", ""].map((words, n) => html("th", { class: n > 2 ? "number" : "" }, words)));
  const rows = html("tbody"), picture = html("div", { class: "schematic" });
  const showRows = list(rows, (row) => [row.name, row.measure, Object.keys(row.words)], (row) => requirementRow(row, controller));
  const [arms, showArms] = ladder(forms, controller);
  const names = Object.fromEntries(Object.entries(files).map(([kind, value]) => [kind, html("input", { type: "text", class: "file", value, "aria-label": `${kind} file` })]));
  let asked; // Replace applies to the names that were refused, whatever the boxes hold by then
  const write = (action, ...kinds) => () => send(...(asked = [action, ...kinds.map((kind) => names[kind].value)]), false);
  const { tabs, drawer, open } = tabbed({
    Requirements: html("table", {}, html("thead", {}, head), rows),
    Arms: arms,
    Schematic: picture,
    Files: html("div", { class: "line" }, ...Object.entries(names).map(([kind, box]) => html("label", {}, kind, box))),
  }, () => show());
  if (model.get("scene").parts.length <= FEW_PARTS && model.get("scene").rows.length <= 1) open("Requirements");

  // The bottom bar: the tabs, and the commands.
  const goal = html("select", { "aria-label": "goal", title: "Without tolerances, the goal is the margin." }, option("", "for yield"), option("margin", "for margin"));
  const [undo, redo, stop] = [button("Undo", () => send("undo")), button("Redo", () => send("redo")), button("Stop", () => send("stop"))];
  const commands = html("fieldset", { class: "bar" }, undo, redo,
    button("Optimize", () => send("optimize", goal.value || null), { class: "primary" }), goal,
    button("Save", write("save", "netlist", "mask"), { title: "Write the netlist and the mask, under the names in Files." }),
    button("Report", write("report", "report"), { title: "Write the HTML report, under the name in Files." }));
  const message = html("div", { role: "status" });

  // JupyterLab would take the arrow keys and Enter for its own commands.
  const onkeydown = (event) => event.ctrlKey || event.metaKey || event.stopPropagation();
  el.append(html("div", { class: "circuitopt-tuner", onkeydown },
    html("div", { class: "bar" }, verdict, share, title), viewing, main, drawer, message,
    html("div", { class: "bar" }, ...Object.values(tabs), notes, search, stop, commands)));

  function show() {
    const scene = model.get("scene");
    for (const [element, words] of [[title, scene.title], [verdict, scene.verdict], [notes, scene.notes.join(" ")]]) element.textContent = element.title = words;
    verdict.classList.toggle("missed", !scene.meets);
    share.textContent = share.title = scene.lacks_units ? "Yield …" : scene.yield;
    [undo.disabled, redo.disabled, zoomOut.disabled] = [!scene.undo, !scene.redo, !scene.zoomed];
    [bandLabel.hidden, goal.hidden, tabs.Arms.hidden] = [!scene.band, !scene.band, !scene.ladder];
    if (scene.band) bandLabel.title = `The least and the greatest response of ${scene.band.units} built units`;
    if (!busy()) {
      band.checked = scene.band?.shown;
      showStateMenu([["", "All states"], ...scene.states.map((state) => [state, state])], scene.state);
    }
    const plotNames = scene.rows.map(([whole]) => whole.name);
    showPlotMenu([["", "All plots"], ...plotNames.map((name) => [name, name])], plotNames.includes(chosenPlot) ? chosenPlot : "");
    showParts(scene.parts);
    showRows(scene.requirements);
    showArms(scene);
    showMessage();
    showPlots(shownPlots(scene.rows, chosenPlot));
    clearTimeout(timer);
    if (!model.get("search").running && !busy()) timer = setTimeout(askForSlowParts, PAUSE);
  }

  // Asks once for each scene, and for one thing at a time, so that the next move never waits for both.
  function askForSlowParts() {
    const scene = model.get("scene");
    if (held) return;
    if (scene.lacks_units && unitsAskedFor !== scene) {
      unitsAskedFor = scene;
      send("built_units");
    } else if (!picture.hidden && drawnFor !== scene) {
      drawnFor = scene;
      send("schematic");
    }
  }

  function showSearch() {
    const { running, words, margins } = model.get("search");
    for (const group of [viewing, main, drawer, commands]) group.disabled = Boolean(running);
    stop.hidden = !running;
    search.replaceChildren(...(words ? [convergence(margins), html("span", { title: words }, words)] : []));
    show();
  }

  // A message takes room from the plots, so it neither comes nor goes while the mouse is down.
  function showMessage() {
    if (held || shownMessage === model.get("message")) return;
    const { words = "", fault, replace } = (shownMessage = model.get("message"));
    message.className = fault ? "line missed" : "line";
    message.hidden = !words;
    message.replaceChildren(words, ...(replace && asked ? [button("Replace", () => send(...asked, true))] : []));
  }

  function showSchematic() {
    const { svg: image, words = "Drawing …" } = model.get("schematic");
    picture.replaceChildren(image ? html("img", { alt: "schematic", src: `data:image/svg+xml;base64,${image}` }) : words);
  }

  for (const [key, update] of Object.entries({ scene: show, search: showSearch, message: showMessage, schematic: showSchematic })) {
    model.on(`change:${key}`, update);
    update();
  }
  return () => clearTimeout(timer);
}

export default { render };
