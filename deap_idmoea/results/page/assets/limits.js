// The controls that move the limits, and the sentences on how the front then changes.
import { byId, element, extent, quantity, shown, valueIn } from "numbers";

export const SIGNS = { AtMost: "≤", AtLeast: "≥", Equal: "=" };
const STEPS = 50;
const REACH = 0.5; // of a limit's size, on either side

// With nothing feasible, a slider must reach as far as the closest design.
function reachOf(designs, limit) {
  const closest = designs.notable[0] === "closest" ? designs.worst(limit, limit.value, 0) : NaN;
  return Math.max(REACH * limit.size, 2 * Math.abs(closest - limit.value) || 0);
}

// `levels` has the moved limits by their keys.
export function buildLimits(designs, levels, onMove) {
  const rows = designs.limits.map((limit) => {
    const name = `${limit.output} ${SIGNS[limit.kind]}`;
    const step = reachOf(designs, limit) / STEPS;
    const level = levels.get(limit.key) ?? limit.value;
    const number = element("input", {
      className: "number",
      role: "spinbutton",
      value: level,
      ariaLabel: name,
    });
    const slider = element("input", { type: "range", min: -STEPS, max: STEPS, ariaLabel: name });
    const move = (value) => {
      if (value === limit.value || !Number.isFinite(value)) levels.delete(limit.key);
      else levels.set(limit.key, value);
      slider.ariaValueText = quantity(value, limit.column.unit);
      onMove();
    };
    slider.value = (level - limit.value) / step;
    slider.ariaValueText = quantity(level, limit.column.unit);
    slider.addEventListener("input", () => {
      const offset = slider.valueAsNumber * step;
      number.value = offset ? Number((limit.value + offset).toPrecision(6)) : limit.value;
      move(valueIn(number, limit.column.unit));
    });
    number.addEventListener("input", () => {
      const value = valueIn(number, limit.column.unit);
      slider.value = (value - limit.value) / step || 0;
      move(value);
    });
    number.addEventListener("change", () => number.reportValidity());
    number.addEventListener("keydown", ({ key }) => {
      const steps = { ArrowUp: 1, ArrowDown: -1 }[key];
      if (!steps) return;
      slider.stepUp(steps);
      slider.dispatchEvent(new Event("input"));
    });
    const amount = element("span", { className: "group" }, number, limit.column.unit);
    return element("div", { className: "limit" }, element("span", {}, name), amount, slider);
  });
  byId("limits").replaceChildren(...rows);
  byId("limits-section").hidden = !rows.length;
}

// How an objective's best value differs between the run's own front and the moved one.
function describeBest(column, present, moved) {
  const best = (front) => extent(column, front)?.[column.way === "min" ? 0 : 1];
  const [from, to] = [present, moved].map(best);
  const [subject, value] = [`Best ${column.title}`, shown(column, to)];
  if (from === undefined) return `${subject} is ${value}.`;
  if (shown(column, from) === value) return `${subject} stays at ${value}.`;
  return `${subject} ${to < from ? "falls" : "rises"} from ${shown(column, from)} to ${value}.`;
}

// `allowed` is the front under the moved limits, among the designs that pass the filters.
export function describeMove({ designs, moved, allowed, brushed, matches }) {
  let text = "";
  const none = designs.replications ? "No design is confirmed to meet" : "No evaluation meets";
  const these = brushed ? "these limits and filters" : "these limits";
  if (moved && !allowed.length) text = `${none} ${these}.`;
  else if (moved) {
    const before = designs.judged(designs.levels, matches).front;
    const changes = designs.objectives.map((column) => describeBest(column, before, allowed));
    const old = new Set(before);
    const added = allowed.filter((row) => !old.has(row)).length.toLocaleString("en");
    const size = `${allowed.length.toLocaleString("en")} design${allowed.length === 1 ? "" : "s"}`;
    text = changes.join(" ");
    if (!designs.single) text = `With ${these} the front has ${size} (${added} new). ${text}`;
  }
  byId("moved").textContent = text;
  byId("reset").disabled = !moved;
}
