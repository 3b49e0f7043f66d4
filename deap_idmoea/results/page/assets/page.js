// The page's state, and its controls. Every change draws it all again from that state.
import { asText, copy, download, drawComparison } from "comparison";
import { Designs, margin } from "designs";
import { drawEvaluations } from "evaluations";
import { buildLimits, describeMove } from "limits";
import { byId, element, LETTERS, sample, shown } from "numbers";
import { drawParallel, makeRoom, onBrush } from "parallel";
import { drawProgress } from "progress";
import { drawScatter } from "scatter";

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
  const ranges = [...brushes].map(([title, range]) => [designs.axis(title).values, ...range]);
  const matches = (row) => ranges.every(([all, low, high]) => all[row] >= low && all[row] <= high);
  const [focus, judged] = [focusOf(levels), moved ?? present];
  const front = designs.single ? goodOf(judged) : judged.front;
  const lines = front.length ? front : focus;
  view = { designs, present, moved, levels, chosen, focus, lines, brushes, matches };
  view.brushed = brushes.size > 0;
  view.walk = lines.filter(matches);

  describeMove(view);
  describeLines(front.length > 0);
  drawComparison(view, (design) => change(chosen.filter((other) => other !== design)));
  drawEvaluations(view, toggle);
  byId("walk").max = Math.max(0, view.walk.length - 1);
  if (chosen.length && view.walk.length) byId("walk").value = placeOnWalk(chosen.at(-1));
  byId("walk").disabled = !view.walk.length;
  byId("another").disabled = !view.walk.length || chosen.length === LETTERS.length;
  byId("download-front").disabled = !front.length;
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
  const [count, total] = [view.walk, view.lines].map((rows) => rows.length.toLocaleString("en"));
  const good = designs.single
    ? "among the better feasible ones"
    : `on the ${moved ? "moved " : ""}front`;
  const what = hasFront ? good : "that come closest";
  byId("matches").textContent = brushes.size
    ? `${count} of the ${total} designs ${what} pass the filters.`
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

function designAt(row) {
  const design = designs.design(row);
  const same = designs.notable.filter((_, other) => designs.keyOf(other) === design.key);
  const number = designs.numbers[row] > 0 ? `number ${designs.numbers[row]}` : "";
  return { ...design, number, label: same.join(", ") };
}

function toggle(row) {
  const design = designAt(row);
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
  designs = new Designs(data);
  present = designs.judged(designs.limits.map((limit) => limit.value));
  moved = null;
  if (keysOf() !== before) {
    movedLevels.clear();
    buildLimits(designs, movedLevels, onMove);
  }
  for (const title of brushes.keys()) if (!designs.axis(title)) brushes.delete(title);
  const notable = designs.notable.map((_, row) => designAt(row));
  for (const each of chosen) each.label = notable.find(({ key }) => key === each.key)?.label;
  fillAxes();
  byId("entries-label").hidden = !designs.entries.length;
  if (byId("notable").textContent !== designs.notable.join("")) {
    const buttons = designs.notable.map((label, row) =>
      element("button", { onclick: () => toggle(row) }, label),
    );
    byId("notable").replaceChildren(...buttons);
  }
  const counts = [present.front, present.dominated, present.infeasible, present.unconfirmed].map(
    (rows) =>
      rows
        .filter((row) => row >= notable.length || present.front === rows)
        .length.toLocaleString("en"),
  );
  const feasible = designs.single
    ? `${counts[1]} are feasible besides the best`
    : `${counts[0]} are on the front, ${counts[1]} are dominated or repeats`;
  const [rows, unsure, bars] = designs.replications
    ? ["designs", `, ${counts[3]} are not confirmed`, " Bars are two standard errors to each side."]
    : ["evaluations", "", ""];
  byId("counts").textContent =
    `Of the ${rows} here, ${feasible}${unsure}, and ${counts[2]} are infeasible. ` +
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
    const ends = ["brush-from", "brush-to"].map((id) => byId(id).valueAsNumber);
    const open = ends.map((end, side) => (Number.isNaN(end) ? [-Infinity, Infinity][side] : end));
    brush(column.title, ends.every(Number.isNaN) ? null : placesOf(column, open));
  });
  on("reset", "click", () => {
    movedLevels.clear();
    buildLimits(designs, movedLevels, onMove);
    onMove();
  });
  const walked = () => designAt(view.walk[byId("walk").valueAsNumber]);
  on("walk", "input", () => change([...chosen.slice(0, -1), walked()]));
  on("another", "click", () => change([...chosen, walked()]));
  on("copy", "click", () => copy(asText(designs.columns, chosen, "\t")));
  on("download", "click", () => download("designs.csv", asText(designs.columns, chosen, ",")));
  on("download-front", "click", () => {
    const front = view.walk.map((row) => designs.design(row));
    download(
      `${designs.single ? "good" : "front"}-as-shown.csv`,
      asText(designs.columns, front, ","),
    );
  });
  byId("scatter").on("plotly_click", ({ points }) => toggle(points[0].customdata));
  onBrush(brush);
  window.addEventListener("resize", redraw);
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
chosen = designs.notable.length ? [designAt(designs.notable.length - 1)] : [];
byId("entries").checked = designs.entries.length <= FEW_ENTRIES;
await draw();
listen();
window.watchForUpdates((data) => {
  load(data);
  redraw();
});
