// The tuner's controls.
// A function that builds a control returns [element, update], where update(data) shows new data in it.
// `controller` sends messages to Python, and knows the mouse tool and whether a drag is under way.

const TWO_LINES = 40, ONE_LINE = 23; // the height of a part's row, in pixels

// The row of one part: its slider, a box for its value, and its lock.
function slider({ name }, number, controller) {
  let gesture;
  const range = html("input", {
    type: "range",
    min: 0,
    "aria-label": name,
    onpointerdown: () => {
      gesture = unique();
      controller.hold();
    },
    onkeydown: () => (gesture = unique()),
    oninput: () => controller.move("slide", gesture ?? unique(), number, Number(range.value)),
  });
  const [box, show] = typed(`value of ${name}`, (text) => controller.send("type_value", name, text));
  const lock = html("input", { type: "checkbox", "aria-label": `lock ${name}`, title: `Lock ${name}`, onchange: () => controller.send("lock", name, lock.checked) });
  const row = html("div", { class: "part" }, html("span", { title: name }, name), range, box, html("label", {}, lock, html("span", {}, "lock")));
  const update = (part) => {
    range.max = part.last;
    if (!controller.holding()) [range.value, lock.checked] = [part.position, part.locked];
    show(part.value);
    box.classList.toggle("missed", !part.offered);
    box.title = part.offered ? "" : "Not a value that the mask offers";
  };
  return [row, update];
}

// All the parts. A slider gets a line of its own if there is room, and many parts get narrow columns.
function sliders(controller) {
  const root = html("div", { class: "parts" });
  const showParts = list(root, (part) => part.name, (part, n) => slider(part, n, controller));
  function arrange() {
    const room = root.clientHeight / root.children.length;
    root.classList.toggle("few", room >= TWO_LINES);
    root.classList.toggle("many", room < ONE_LINE);
  }
  new ResizeObserver(arrange).observe(root);
  const update = (parts) => {
    showParts(parts);
    arrange();
  };
  return [root, update];
}

// The table row of one requirement, with a box for each of its limits.
function requirementRow(first, { send }) {
  let name;
  const boxes = Object.keys(first.words).map((key) => [key, ...typed(`${key} of ${first.name}`, (text) => send("type_limit", name, key, text))]);
  const [label, margin, at] = [html("td"), html("td", { class: "number" }), html("td", { class: "number" })];
  const words = html("td", {}, ...boxes.map(([key, box]) => html("label", { class: key }, key, box)));
  const remove = button("×", () => send("remove_requirement", name), { title: `Remove ${first.name}` });
  const update = (now) => {
    label.textContent = name = now.name;
    [margin.textContent, at.textContent] = [now.margin, now.at];
    margin.classList.toggle("missed", !now.met);
    for (const [key, , show] of boxes) show(now.words[key]);
  };
  return [html("tr", {}, label, html("td", {}, first.measure), words, margin, at, html("td", {}, remove)), update];
}

// The list of a ladder's arms, with the controls that add and remove one.
function ladder(forms, { send }) {
  const chips = html("span", { class: "line" }), before = html("select", { "aria-label": "where" });
  const place = html("select", { "aria-label": "series or shunt" }, option("shunt"), option("series"));
  const form = html("select", { "aria-label": "parts of the arm" }, ...forms.map((each) => option(each)));
  const add = button("Add arm", () => send("add_arm", place.value, form.value, before.value || null));
  const root = html("div", { class: "line" }, chips, html("span", { class: "line" }, place, form, before, add));
  const showChips = list(chips, (arm) => arm, ({ part, words, shunt }) => [
    html("span", { class: "chip" }, `${shunt ? "shunt" : "series"} ${words}`, button("×", () => send("remove_arm", part), { title: `Remove ${words}` })),
  ]);
  const showPlaces = list(before, (arm) => arm, ({ part, words }) => [option(part, `before ${words}`)]);
  const update = (scene) => {
    showChips(scene.arms);
    showPlaces([{ part: "", words: "the load" }, ...scene.arms]);
  };
  return [root, update];
}

// A menu whose entries come with the scene, as [value, words]. It is hidden while there is nothing to choose.
function menu(label, choose) {
  const root = html("select", { "aria-label": label, onchange: () => choose(root.value) });
  const showEntries = list(root, (entry) => entry, (entry) => [option(...entry)]);
  const update = (entries, chosen) => {
    showEntries(entries);
    [root.value, root.hidden] = [chosen, entries.length < 3];
  };
  return [root, update];
}

// Pages of which at most one is open, and a tab for each. Returns { tabs, drawer, open }.
function tabbed(pages, onToggle) {
  const drawer = html("fieldset", { class: "drawer" }, ...Object.values(pages));
  const tabs = Object.fromEntries(Object.keys(pages).map((name) => [name, button(name, () => toggle(name), { class: "tab" })]));
  const open = (chosen) => {
    drawer.hidden = !chosen;
    for (const [name, page] of Object.entries(pages)) {
      page.hidden = name !== chosen;
      tabs[name].setAttribute("aria-expanded", name === chosen);
    }
  };
  const toggle = (name) => {
    open(pages[name].hidden ? name : null);
    onToggle();
  };
  open(null);
  return { tabs, drawer, open };
}
