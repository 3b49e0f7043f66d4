// Values as text, by the rules of text/notation.py, and helpers that the plots share.
const PREFIXES = ["a", "f", "p", "n", "µ", "m", "", "k", "M", "G", "T"];
const prefixed = new Set();

export const INK = {
  front: "#00446b",
  faded: "#9dbbd0",
  moved: "#d98200",
  other: "#b9b9b9",
  broken: "#b0653a",
  initial: "#007a55",
};
export const LETTERS = ["A", "B", "C"];
export const CONFIG = { displaylogo: false, responsive: true, displayModeBar: false };

export function setPrefixed(units) {
  for (const unit of units) prefixed.add(unit);
}

// A value and its unit, rounded to `digits` significant digits: "4.7 pF", "440e-6 in".
// It takes the prefix of the value `like`, as in "1020 mm" beside "985 mm", if that reads well.
export function quantity(value, unit = "", digits = 5, like = value) {
  if (Number.isNaN(value)) return "";
  if (!value || !Number.isFinite(value)) return `${value} ${unit}`.trim();
  const [mantissa, exponent] = value.toExponential(digits - 1).split("e");
  const shared = Math.floor(Math.log10(Math.abs(like)) / 3) * 3;
  const fits = prefixed.has(unit) && exponent - shared >= -1 && exponent - shared <= 3;
  const power = fits && like !== value ? shared : Math.floor(exponent / 3) * 3;
  const scaled = Number((mantissa * 10 ** (exponent - power)).toPrecision(digits));
  const prefix = PREFIXES[power / 3 + 6];
  if (prefixed.has(unit) && prefix !== undefined) return `${scaled} ${prefix}${unit}`;
  const rounded = Number(`${mantissa}e${exponent}`);
  const plain = Math.abs(rounded) >= 0.01 && Math.abs(rounded) < 1e5;
  return `${plain ? rounded : `${scaled}e${power}`} ${unit}`.trim();
}

// What was typed for a value in a unit, such as "30 MHz", "30M" or "3e7"; NaN if it is unclear.
export function typed(text, unit = "") {
  const [, number, rest] =
    /^\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(.*?)\s*$/i.exec(text) ?? [];
  if (number === undefined) return NaN;
  if (["", unit].includes(rest)) return Number(number);
  const prefix = (rest.endsWith(unit) ? rest.slice(0, rest.length - unit.length) : rest).trim();
  const place = PREFIXES.indexOf(prefix.replace(/^[uμ]$/, "µ"));
  if (place < 0 || !prefixed.has(unit)) return NaN;
  return Number((number * 10 ** (3 * place - 18)).toPrecision(15));
}

// An input's value by `typed`. If that is unclear, the input says so, and is invalid.
export function valueIn(input, unit = "") {
  const value = typed(input.value, unit);
  const examples = prefixed.has(unit) ? `2.5, 2.5 ${unit} or 2.5 k${unit}` : "2.5 or 2.5e3";
  const isUnclear = Number.isNaN(value) && input.value.trim();
  input.setCustomValidity(
    isUnclear ? `Type a number${unit && ` in ${unit}`}, such as ${examples}.` : "",
  );
  return value;
}

// A value as the user gave it. A column of options stores each option's index.
export function ownValue(column, value) {
  return column.options ? (column.options[value] ?? "") : value;
}

// The middle size among some values, whose prefix the others should share.
export function typical(values) {
  const sizes = values.map(Math.abs).filter((size) => size > 0 && size < Infinity);
  return sizes.sort((a, b) => a - b)[(sizes.length - 1) >> 1];
}

export function shown(column, value, digits = 5, like = undefined) {
  const own = ownValue(column, value);
  if (typeof own === "string") return own;
  if (Number.isNaN(own)) return "";
  return column.whole && !column.unit ? String(own) : quantity(own, column.unit, digits, like);
}

// A value with its standard error, if it is an estimate, to the digits that the error leaves.
export function estimate(column, value, error, like = undefined) {
  if (!(error > 0 && Number.isFinite(value))) return shown(column, value, 5, like);
  const [size, spread] = [value || error, error].map((x) => Math.floor(Math.log10(Math.abs(x))));
  const digits = Math.min(Math.max(2 + size - spread, 1), 7);
  const mean = shown(column, value, digits, like);
  const isPlain = !(/\de/.test(mean) || prefixed.has(column.unit));
  const plain = `${Number(error.toPrecision(2))} ${column.unit}`.trim();
  return `${mean} ± ${isPlain ? plain : shown(column, error, 2, like ?? value)}`;
}

// A tick's label. It repeats the axis's unit only if that unit takes a prefix, as in "2 kHz".
export function tick(column, value) {
  const unit = prefixed.has(column.unit) ? column.unit : "";
  return literal(shown({ ...column, unit }, value, 3).slice(0, 12));
}

// Text escaped for Plotly, which would read HTML tags and entities in a label.
export function literal(text) {
  return String(text).replace(/[&<>]/g, (character) => `&#${character.charCodeAt(0)};`);
}

// Ticks for a logarithmic axis, where Plotly's own would overlap: at 1, 2 and 5 of each decade
// over a short range, and at every decade or every few decades over a longer one.
function logTicks([low, high]) {
  const digits = high - low < 2.5 ? [1, 2, 5] : [1];
  const every = Math.ceil((high - low) / 7);
  const ticks = [];
  for (let power = Math.floor(low / every) * every; power <= high; power += every) {
    ticks.push(...digits.map((digit) => Number(`${digit}e${power}`)));
  }
  return ticks;
}

export function axisFor(column, log, range) {
  const way = column.way === "max" ? ", maximised" : "";
  const title = literal(column.title + (column.unit ? ` (${column.unit})` : "") + way);
  const axis = { title: { text: title }, automargin: true, zeroline: false, gridcolor: "#ececec" };
  if (column.options) {
    const every = Math.ceil(column.options.length / 12);
    axis.tickvals = column.options.map((_, place) => place).filter((place) => place % every === 0);
    axis.ticktext = axis.tickvals.map((place) => literal(shown(column, place)));
  }
  if (log && range && range[1] - range[0] > 1) {
    axis.tickvals = logTicks(range);
    axis.ticktext = axis.tickvals.map((value) => tick(column, value));
  }
  axis.exponentformat = prefixed.has(column.unit) ? "SI" : "power";
  const type = log ? "log" : "linear";
  return { ...axis, type, range, autorange: !range, minorloglabels: "complete" };
}

// The least and greatest of some rows' values, in logarithms if asked; null if there are none.
export function extent(column, rows, log) {
  let [low, high] = [Infinity, -Infinity];
  for (const row of rows) {
    const value = log ? Math.log10(column.values[row]) : column.values[row];
    if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  return low <= high ? [low, high] : null;
}

// At most `most` of the rows, evenly spaced, with the first and the last among them.
export function sample(rows, most) {
  if (rows.length <= most) return rows;
  const step = (rows.length - 1) / (most - 1);
  return Array.from({ length: most }, (_, place) => rows[Math.round(place * step)]);
}

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export const tag = (text, kind = "") => element("span", { className: `tag ${kind}` }, ` ${text}`);

// A text whose lines break only at its spaces, and so never within a number.
export const unbroken = (text) =>
  text
    .split(/( )/)
    .map((word) => (word === " " ? word : element("span", { className: "whole" }, word)));

export const byId = (id) => document.getElementById(id);
