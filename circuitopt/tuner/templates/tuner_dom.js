// Building the tuner's elements. Words become text nodes, never markup.

// Sets an element's attributes, of which those named on... are event listeners, and appends its children.
function fill(element, attributes, children) {
  for (const [key, value] of Object.entries(attributes)) {
    if (key.startsWith("on")) element.addEventListener(key.slice(2), value);
    else element.setAttribute(key, value);
  }
  element.append(...children);
  return element;
}

const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);

const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const button = (words, onclick, attributes = {}) => html("button", { onclick, ...attributes }, words);

const option = (value, words = value) => html("option", { value }, words);

const unique = () => Math.random().toString(36).slice(2);

// A list that is rebuilt only when its items' keys change, so that a control in use keeps the mouse and the focus.
function list(parent, keyOf, build) {
  let keys, updates;
  return (items) => {
    const now = JSON.stringify(items.map(keyOf));
    if (now !== keys) {
      const built = items.map(build);
      parent.replaceChildren(...built.map(([element]) => element));
      [keys, updates] = [now, built.map(([, update]) => update)];
    }
    items.forEach((item, n) => updates[n]?.(item));
  };
}

// A box whose text is sent when it is entered. It then shows what the design really has.
function typed(label, enter) {
  let text = "";
  const box = html("input", { type: "text", "aria-label": label, spellcheck: false, onfocus: () => box.select() });
  box.addEventListener("change", () => {
    enter(box.value);
    box.value = text;
  });
  return [box, (now) => now !== text && (box.value = text = now)];
}

// Sends one message at a time. Of the moves of a drag that are still waiting, only the last is kept.
function channel(model, onIdle) {
  const waiting = [];
  let pending = null;
  const next = () => {
    pending = waiting.shift() ?? null;
    if (pending) model.send(pending);
    else onIdle();
  };
  model.on("msg:custom", (answer) => pending && answer.answers === pending.id && next());
  const send = (action, ...given) => {
    waiting.push({ id: unique(), do: action, with: given });
    if (!pending) next();
  };
  const move = (action, gesture, ...given) => {
    if (waiting.at(-1)?.with[0] === gesture) waiting.pop();
    send(action, gesture, ...given);
  };
  return { send, move, busy: () => pending !== null };
}
