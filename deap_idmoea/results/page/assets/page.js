// The page's state, and its controls. Every change draws it all again from that state.
import { notableRows } from "choosing";
import { asText, copy, download, drawComparison } from "comparison";
import { Designs, margin } from "designs";
import { drawEvaluations } from "evaluations";
import { buildLimits, describeMove } from "limits";
import { byId, element, LETTERS, sample, shown, valueIn } from "numbers";
import { drawParallel, makeRoom, onBrush } from "parallel";
import { onPick } from "picking";
import { drawProgress } from "progress";
import { drawScatter } from "scatter";
import { fitColumns } from "tables";

const LEAST_FOCUS = 3;
const CLOSEST_SHOWN = 40;
const FEW_ENTRIES = 24; // up to this many are shown without being asked for

// These outlast an update of the data.
const brushes = new Map();
const movedLevels = new Map();
let chosen = [];

let designs;
let present;
let moved;
let view;
let due = false;

const levelsNow = () => designs.limits.map((limit) => movedLevels.get(limit.key) ?? limit.value);

// With one objective, the best design and a sample of the better half of the feasible ones.
function goodOf({ front, dominated }) {
  const better = dominated.filter((row) => row >= designs.notable.length);
  return [...front, ...sample(better.slice(0, Math.ceil(better.length / 2)), CLOSEST_SHOWN)];
}

// The rows that set the axes: the fronts, or with next to none, those that come closest.
function focusOf(levels) {
  const own = designs.single ? goodOf(present) : present.front;
  const fronts = [...new Set([...own, ...(moved?.front ?? [])])];
  if (fronts.length >= LEAST_FOCUS) return fronts;
  const broken = designs.all.map((row) => [designs.violation(levels, row), row]);
  const closest = broken.filter(([sum]) => sum >= 0).sort((a, b) => a[0] - b[0]);
  return [...fronts, ...closest.slice(0, CLOSEST_SHOWN).map(([, row]) => row)];
}

async function draw() {
  due = false;
  const levels = levelsNow();
  moved = movedLevels.size ? (moved ?? designs.judged(levels)) : null;
  const ranges = [...brushes].map(([title, range]) => [designs.axis(title), ...range]);
  const passes = (value) => ranges.every(([c, low, high]) => value(c) >= low && value(c) <= high);
  const matches = (row) => passes(({ values }) => values[row]);
  const [focus, judged] = [focusOf(levels), moved ?? present];
  const filtered = brushes.size ? designs.judged(levels, matches) : judged;
  const [front, passing] = [judged, filtered].map((each) =>
    designs.single ? goodOf(each) : each.front,
  );
  const lines = front.length ? [...new Set([...front, ...passing])] : focus;
  view = { designs, present, moved, levels, chosen, focus, lines, brushes, matches, passes };
  Object.assign(view, { brushed: brushes.size > 0, allowed: filtered.front });
  view.walk = front.length ? passing : focus.filter(matches);
  view.notable = notableRows(view);

  relabel();
  describeMove(view);
  describeLines(front.length > 0);
  drawComparison(view, (design) => change(chosen.filter((other) => other !== design)));
  drawEvaluations(view, toggle);
  byId("walk").max = Math.max(0, view.walk.length - 1);
  if (chosen.length && view.walk.length) byId("walk").value = placeOnWalk(chosen.at(-1));
  byId("walk").disabled = !view.walk.length;
  byId("another").disabled = !view.walk.length || chosen.length === LETTERS.length;
  byId("download-front").disabled = !passing.length;
  for (const table of document.querySelectorAll("#comparison, #verified table")) fitColumns(table);
  makeRoom(designs.axes.length);
  await Promise.all([drawScatter(view), drawParallel(view)]);
  if (!due) document.body.ariaBusy = "false";
}

// A design's place along the walk; for one that is not on it, the nearest in the first objective.
function placeOnWalk({ values }) {
  const [first] = designs.objectives;
  const isIt = (row) => designs.variables.every((c) => c.values[row] === values.get(c.title));
  const gaps = view.walk.map((row) =>
    isIt(row) ? -1 : Math.abs(first.values[row] - values.get(first.title)),
  );
  return gaps.reduce((best, gap, place) => (gap < gaps[best] ? place : best), 0);
}

function redraw() {
  document.body.ariaBusy = "true";
  if (!due) setTimeout(draw);
  due = true;
}

function describeLines(hasFront) {
  const count = view.walk.length.toLocaleString("en");
  const good = designs.single
    ? "among the better feasible ones"
    : `on the ${moved ? "moved " : ""}front`;
  const what = hasFront ? good : "that come closest";
  byId("matches").textContent = brushes.size
    ? `Of the designs that pass the filters, ${count} ${view.walk.length === 1 ? "is" : "are"} ${hasFront ? good : "among the closest"}.`
    : `The designs ${what}. Drag along an axis to filter them.`;
  const buttons = [...brushes].map(([title, range]) => {
    const column = designs.axis(title);
    const inner = column.options ? [Math.ceil(range[0]), Math.floor(range[1])] : range;
    const ends = inner.map((end) => (Number.isFinite(end) && shown(column, end, 3)) || "any");
    const text = `${title}: ${ends.join(" to ")}`;
    const ariaLabel = `Remove the filter ${text}`;
    return element("button", { ariaLabel, onclick: () => brush(title, null) }, `${text} ×`);
  });
  byId("brushes").replaceChildren(...buttons);
}

function brush(title, range) {
  if (range) brushes.set(title, range);
  else brushes.delete(title);
  redraw();
}

function change(now) {
  chosen = now.slice(-LETTERS.length);
  byId("copied").textContent = "";
  redraw();
}

// The buttons of the notable designs, and the labels of those among the chosen.
function relabel() {
  const labelled = designs.notable.map((label, place) => [label, view.notable[place]]);
  if (designs.verified !== null) labelled.push(["verified", designs.verified]);
  for (const design of chosen) {
    const own = labelled.filter(([, row]) => designs.keyOf(row) === design.key);
    design.label = own.map(([label]) => label).join(", ");
  }
  const box = byId("notable");
  if (box.textContent !== labelled.map(([label]) => label).join("")) {
    box.replaceChildren(...labelled.map(([label]) => element("button", {}, label)));
    for (const each of box.children)
      if (each.textContent === "knee") each.title = "best compromise";
  }
  labelled.forEach(([, row], place) => {
    const ariaPressed = chosen.some(({ key }) => key === designs.keyOf(row));
    const disabled = row === undefined;
    Object.assign(box.children[place], { ariaPressed, disabled, onclick: () => toggle(row) });
  });
}

function toggle(row) {
  const design = designs.design(row);
  const others = chosen.filter(({ key }) => key !== design.key);
  change(others.length < chosen.length ? others : [...chosen, design]);
}

// The limit that the first notable design is nearest to, or furthest past.
function tightestLimit() {
  const room = (limit) =>
    margin(limit, limit.value, designs.worst(limit, limit.value, 0)) / limit.size;
  return [...designs.limits].sort((a, b) => room(a) - room(b))[0];
}

function fillAxes() {
  const titles = designs.axes.map(({ title }) => title);
  const [first, second, third] = designs.objectives.map(({ title }) => title);
  const across = tightestLimit()?.column ?? designs.variables[0];
  const [x, y] = designs.single ? [across.title, first] : [first, second];
  const defaults = { x, y, colour: third ?? "", "brush-axis": first };
  for (const [id, title] of Object.entries(defaults)) {
    const [select, none] = [byId(id), id === "colour" ? [new Option("none", "")] : []];
    const kept = select.dataset.chosen && ["", ...titles].includes(select.value);
    const value = kept ? select.value : title;
    if (select.dataset.titles !== titles.join("\n")) {
      select.replaceChildren(...none, ...titles.map((each) => new Option(each, each)));
    }
    Object.assign(select, { value }).dataset.titles = titles.join("\n");
    if (!kept) suggestLogarithm(id);
  }
}

function suggestLogarithm(id) {
  const [box, column] = [byId(`${id}-log`), designs.axis(byId(id).value)];
  if (box) Object.assign(box, { checked: Boolean(column.log), disabled: Boolean(column.options) });
}

function onMove() {
  moved = null;
  redraw();
}

function load(data) {
  const keysOf = () => designs?.limits.map(({ key }) => key).join("\n");
  const before = keysOf();
  const verified = () =>
    designs && designs.verified !== null ? designs.keyOf(designs.verified) : null;
  const wasVerified = verified();
  designs = new Designs(data);
  if (verified() && verified() !== wasVerified)
    chosen = [
      ...chosen.filter(({ key }) => key !== verified()),
      designs.design(designs.verified),
    ].slice(-LETTERS.length);
  present = designs.judged(designs.levels);
  moved = null;
  if (keysOf() !== before) {
    movedLevels.clear();
    buildLimits(designs, movedLevels, onMove);
  }
  for (const title of brushes.keys()) if (!designs.axis(title)) brushes.delete(title);
  fillAxes();
  byId("entries-label").hidden = !designs.entries.length;
  const counts = [present.front, present.dominated, present.infeasible, present.unconfirmed].map(
    (rows) =>
      rows
        .filter((row) => row >= designs.notable.length || present.front === rows)
        .length.toLocaleString("en"),
  );
  const feasible = designs.single
    ? `${counts[1]} are feasible besides the best`
    : `${counts[0]} are on the front, ${counts[1]} are dominated or repeats`;
  const [rows, unsure, bars] = designs.replications
    ? ["designs", `, ${counts[3]} are not confirmed`, " Bars are two standard errors to each side."]
    : ["evaluations", "", ""];
  byId("counts").textContent =
    `Of the ${rows} here, under the run's own limits, ${feasible}${unsure}, and ${counts[2]} are infeasible. ` +
    `Where points crowd, only some are drawn.${bars}`;
  drawProgress(designs.convergence, designs.objectives[0]);
}

function listen() {
  const on = (id, type, action) => byId(id).addEventListener(type, action);
  for (const id of ["x", "y", "colour", "brush-axis"]) {
    const keep = () => Object.assign(byId(id).dataset, { chosen: "yes" });
    on(id, "change", () => [keep(), suggestLogarithm(id), redraw()]);
    if (byId(`${id}-log`)) on(`${id}-log`, "change", () => [keep(), redraw()]);
  }
  for (const id of ["everything", "entries"]) on(id, "change", redraw);
  on("brush", "submit", (event) => {
    event.preventDefault();
    const column = designs.axis(byId("brush-axis").value);
    const ends = ["brush-from", "brush-to"].map((id) => endIn(byId(id), column));
    if (ends[0] > ends[1]) ends.reverse();
    if (!byId("brush").reportValidity()) return;
    const open = ends.map((end, side) => (Number.isNaN(end) ? [-Infinity, Infinity][side] : end));
    brush(column.title, ends.every(Number.isNaN) ? null : placesOf(column, open));
  });
  for (const id of ["brush-from", "brush-to"])
    on(id, "input", () => byId(id).setCustomValidity(""));
  on("reset", "click", () => {
    movedLevels.clear();
    buildLimits(designs, movedLevels, onMove);
    onMove();
  });
  const walked = () => designs.design(view.walk[byId("walk").valueAsNumber]);
  on("walk", "input", () => change([...chosen.slice(0, -1), walked()]));
  on("another", "click", () => change([...chosen, walked()]));
  on("copy", "click", () => copy(asText(designs, chosen, "\t")));
  on("download", "click", () => download("designs.csv", asText(designs, chosen, ",")));
  on("download-front", "click", () => {
    const front = view.walk.map((row) => designs.design(row));
    download(`${designs.single ? "good" : "front"}-as-shown.csv`, asText(designs, front, ","));
  });
  onPick(toggle);
  onBrush(brush);
  window.addEventListener("resize", redraw);
}

// One end of a typed range. The name of an option stands for its place.
function endIn(input, { options, unit }) {
  return options?.indexOf(input.value.trim()) + 1 || valueIn(input, unit);
}

// A range of values as a column holds them. Options that are text go by their place, from 1.
function placesOf(column, [low, high]) {
  if (!column.options) return [low, high];
  const numbers = column.options.map((each, place) =>
    typeof each === "number" ? each : place + 1,
  );
  const places = [...numbers.keys()].filter((k) => numbers[k] >= low && numbers[k] <= high);
  return places.length ? [places[0], places.at(-1)] : [NaN, NaN];
}

load(JSON.parse(byId("data").textContent));
if (designs.notable.length && !chosen.length) chosen = [designs.design(designs.notable.length - 1)];
byId("entries").checked = designs.entries.length <= FEW_ENTRIES;
await draw();
listen();
window.watchForUpdates((data) => {
  load(data);
  redraw();
});
