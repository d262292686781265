// The numbers at the cursor. They are those of a computed point, and never interpolated.

const PREFIXES = { "-15": "f", "-12": "p", "-9": "n", "-6": "µ", "-3": "m", 0: "", 3: "k", 6: "M", 9: "G", 12: "T" };
const UNPREFIXED = ["dB", "°", "%", ""];
const INFINITE = 1e300; // which Python sends in the place of infinity

// Spells a value with four digits, or with as many as tell it from one that is a `step` away.
function quantity(value, unit, step) {
  if (Math.abs(value) >= INFINITE) return value < 0 ? "−∞" : "∞";
  const decade = value ? Math.floor(Math.log10(Math.abs(value))) : 0;
  const digits = Math.min(14, Math.max(4, decade - Math.floor(Math.log10(step)) + 1));
  const thousands = 3 * Math.floor(decade / 3);
  const power = UNPREFIXED.includes(unit) || !(thousands in PREFIXES) ? 0 : thousands;
  const number = Number(((unit === "%" ? 100 * value : value) / 10 ** power).toPrecision(digits));
  return `${number}${["", "%", "°"].includes(unit) ? "" : " "}${PREFIXES[power]}${unit}`.replace(/^-/, "−");
}

// The item for which `distance` is least.
const nearest = (items, distance) => items.reduce((best, item) => (distance(item) < distance(best) ? item : best), items[0]);

// Returns { curve, point } for the curve that passes nearest to the mouse, or undefined if none has a point in view.
function nearestPoint(curves, axis, x, y, [across, down]) {
  const found = curves.map((curve) => {
    const inView = curve.points.filter(([at]) => axis.low <= at && at <= axis.high);
    return { curve, point: nearest(inView, ([at]) => Math.abs(x(at) - across)) };
  });
  return nearest(found.filter(({ point }) => point), ({ point }) => Math.abs(y(point[1]) - down));
}

// Words for a point: "7.1 MHz: −0.31 dB in low (built −0.52 dB to −0.24 dB)".
function readout({ curve, point: [at, level] }, axes, x, y) {
  const height = (value) => quantity(value, axes.y.unit, y.read(y(level))[1]);
  const edges = curve.band.map((edge) => edge.find(([place]) => place === at)).filter(Boolean);
  const state = curve.state ? ` in ${curve.state}` : "";
  const band = edges.length === 2 ? ` (built ${edges.map(([, value]) => height(value)).join(" to ")})` : "";
  return `${quantity(at, axes.x.unit, x.read(x(at))[1] / 10)}: ${height(level)}${state}${band}`;
}
