// Every evaluation in a table that can be sorted, a few rows at a time.
import { byId, element, estimate, ownValue, tag, typical } from "numbers";
import { fitColumns } from "tables";

const ROWS_SHOWN = 15;

// These outlast an update of the data.
let sorting = { place: 0, sign: 1 };
let first = 0;

// The evaluations that worked, then those that failed. A design that came again is listed once.
function entriesOf({ designs, present, moved, passes }) {
  const { front, dominated, unconfirmed } = moved ?? present;
  const best = designs.single ? "best" : "front";
  const states = new Map([
    ...unconfirmed.map((r) => [r, "not confirmed"]),
    ...dominated.map((r) => [r, "feasible"]),
    ...front.map((r) => [r, best]),
  ]);
  const worked = designs.distinct.map((row) => ({
    row,
    number: designs.numbers[row],
    state: states.get(row) ?? "infeasible",
    isInitial: designs.initial.includes(row),
    folder: designs.folders[row],
    value: (column) => column.values[row],
  }));
  const failed = designs.failed.map(({ cause, variables, outputs, ...rest }) => ({
    ...rest,
    state: `failed: ${cause}`,
    measured: Object.entries(outputs).map(([name, value]) => `${name} = ${value}`),
    value: (column) =>
      variables[designs.variables.indexOf(column)] ??
      (column.options ? NaN : (outputs[column.name] ?? NaN)),
  }));
  return [...worked, ...failed].filter(({ value }) => passes(value));
}

// Each has a title, a key to sort by, and a cell's contents.
function columnsOf({ designs, chosen }, entries, onChoose) {
  const number = ({ row, number }) => {
    const text = number > 0 ? String(number) : number === 0 ? "known" : "–";
    if (row === undefined) return [text];
    const ariaPressed = chosen.some(({ key }) => key === designs.keyOf(row));
    return [element("button", { ariaPressed, onclick: () => onChoose(row) }, text)];
  };
  const explained = ({ state, message, measured }) => {
    const text = [message, measured?.join(", ")].filter(Boolean).join("\n");
    return text
      ? element("details", {}, element("summary", {}, state), element("pre", {}, text))
      : state;
  };
  const state = (entry) => [explained(entry), ...(entry.isInitial ? [tag("starting design")] : [])];
  const values = [...designs.axes, designs.replications].filter(Boolean).map((column) => {
    const key = (entry) => ownValue(column, entry.value(column));
    const cell = (entry, shownEntries) => [
      estimate(
        column,
        entry.value(column),
        column.error && entry.value(column.error),
        typical(shownEntries.map(key)),
      ),
    ];
    return { title: column.title, key, cell };
  });
  const folder = ({ folder }) => (folder ? [element("code", {}, folder)] : []);
  return [
    { title: "number", key: (entry) => entry.number, cell: number },
    { title: "state", key: (entry) => (entry.isInitial ? " " : "") + entry.state, cell: state },
    ...(entries.some((entry) => entry.folder)
      ? [{ title: "folder", key: (entry) => entry.folder ?? "", cell: folder }]
      : []),
    ...values,
  ];
}

// Whichever way it is sorted, an empty cell goes last.
function sorted(entries, key) {
  const keyed = entries.map((entry) => [key(entry), entry]);
  const isEmpty = ([value]) => value === "" || Number.isNaN(value);
  const order = ([a], [b]) => sorting.sign * (a < b ? -1 : Number(a > b));
  const full = keyed.filter((each) => !isEmpty(each)).sort(order);
  return [...full, ...keyed.filter(isEmpty)].map(([, entry]) => entry);
}

export function drawEvaluations(view, onChoose) {
  const entries = entriesOf(view);
  const columns = columnsOf(view, entries, onChoose);
  const again = (start) => {
    first = start;
    drawEvaluations(view, onChoose);
  };
  const by = columns[sorting.place] ?? columns[0];
  if (first >= entries.length) first = 0;
  const visible = sorted(entries, by.key).slice(first, first + ROWS_SHOWN);
  const heads = columns.map((column, place) => {
    const onclick = () => {
      sorting = { place, sign: column === by ? -sorting.sign : 1 };
      again(0);
      byId("evaluations").tHead.querySelectorAll("button")[place].focus();
    };
    const ariaSort = column === by ? (sorting.sign > 0 ? "ascending" : "descending") : null;
    return element("th", { scope: "col", ariaSort }, element("button", { onclick }, column.title));
  });
  const rows = visible.map((entry) =>
    element("tr", {}, ...columns.map(({ cell }) => element("td", {}, ...cell(entry, visible)))),
  );
  byId("evaluations").replaceChildren(
    element("thead", {}, element("tr", {}, ...heads)),
    element("tbody", {}, ...rows),
  );
  fitColumns(byId("evaluations"));
  const last = first + visible.length;
  const [from, to, count] = [first + 1, last, entries.length].map((n) => n.toLocaleString("en"));
  byId("listed").textContent = entries.length ? `${from} to ${to} of ${count} designs` : "";
  Object.assign(byId("earlier"), { disabled: !first, onclick: () => again(first - ROWS_SHOWN) });
  Object.assign(byId("later"), { disabled: last === entries.length, onclick: () => again(last) });
}
