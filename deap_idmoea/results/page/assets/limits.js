// The controls that move the limits, and the sentences on how the front then changes.
import { byId, element, extent, quantity, shown } from "numbers";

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
    const number = element("input", { type: "number", step: "any", value: level, ariaLabel: name });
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
      move(number.valueAsNumber);
    });
    number.addEventListener("input", () => {
      slider.value = (number.valueAsNumber - limit.value) / step;
      move(number.valueAsNumber);
    });
    const amount = element("span", { className: "group" }, number, limit.column.unit);
    return element("div", { className: "limit" }, element("span", {}, name), amount, slider);
  });
  byId("limits").replaceChildren(...rows);
  byId("limits-section").hidden = !rows.length;
}

// How an objective's best value differs between the run's own front and the moved one.
function describeBest(column, present, moved) {
  const best = ({ front }) => extent(column, front)?.[column.way === "min" ? 0 : 1];
  const [from, to] = [present, moved].map(best);
  const [subject, value] = [`Best ${column.title}`, shown(column, to)];
  if (from === undefined) return `${subject} is ${value}.`;
  if (shown(column, from) === value) return `${subject} stays at ${value}.`;
  return `${subject} ${to < from ? "falls" : "rises"} from ${shown(column, from)} to ${value}.`;
}

export function describeMove({ designs, present, moved }) {
  let text = "";
  const none = designs.replications ? "No design is confirmed to meet" : "No evaluation meets";
  if (moved && !moved.front.length) text = `${none} these limits.`;
  else if (moved) {
    const changes = designs.objectives.map((column) => describeBest(column, present, moved));
    const old = new Set(present.front);
    const added = moved.front.filter((row) => !old.has(row)).length.toLocaleString("en");
    const count = moved.front.length.toLocaleString("en");
    const size = `${count} design${moved.front.length === 1 ? "" : "s"}`;
    text = changes.join(" ");
    if (!designs.single) text = `With these limits the front has ${size} (${added} new). ${text}`;
  }
  byId("moved").textContent = text;
  byId("reset").disabled = !moved;
}
