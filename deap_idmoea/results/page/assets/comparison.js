// The chosen designs side by side, and as text to take away.
import { margin } from "designs";
import { SIGNS } from "limits";
import {
  byId,
  element,
  estimate,
  LETTERS,
  ownValue,
  quantity,
  tag,
  typical,
  unbroken,
} from "numbers";

function boundOf(column, value, share) {
  if (!column.bounds) return [];
  const [low, high, at] = [...column.bounds, value].map(column.searchedInLog ? Math.log : Number);
  if (at - low <= share * (high - low)) return [tag("lower bound")];
  return high - at <= share * (high - low) ? [tag("upper bound")] : [];
}

function tagsFor(room, limit, shares) {
  if (room < 0) return [tag(limit.entries[0].error ? "not confirmed" : "broken", "broken")];
  if (room <= shares.on * limit.size) return [tag("on the limit")];
  return room <= shares.near * limit.size ? [tag("near")] : [];
}

const errorOf = ({ error }, { values }) => (error ? values.get(error.title) : 0);

function marginAt(limit, level, column, design) {
  return margin(limit, level, design.values.get(column.title), errorOf(column, design));
}

function marginOf(limit, level, design, shares) {
  const room = Math.min(...limit.entries.map((column) => marginAt(limit, level, column, design)));
  if (Number.isNaN(room)) return ["unknown"];
  return [...unbroken(quantity(room, limit.column.unit, 3)), ...tagsFor(room, limit, shares)];
}

const meets = (designs, levels, { values }) =>
  designs.meets(levels, ({ title }) => values.get(title));

const folderOf = ({ folder }) => [folder ? element("code", {}, folder) : "not kept"];

export function drawComparison({ designs, chosen, levels }, onRemove) {
  const row = (title, cell) =>
    element(
      "tr",
      {},
      element("th", { scope: "row" }, title),
      ...chosen.map((design) => element("td", {}, ...cell(design))),
    );
  const numbersIn = (column) => chosen.map((d) => ownValue(column, d.values.get(column.title)));
  const values = (
    columns,
    tagsOf = (column, value) => boundOf(column, value, designs.shares.bound),
  ) => {
    const likes = new Map(columns.map(({ unit }) => [unit]));
    for (const unit of likes.keys()) {
      likes.set(unit, typical(columns.filter((column) => column.unit === unit).flatMap(numbersIn)));
    }
    return columns.map((column) =>
      row(column.title, (design) => {
        const value = design.values.get(column.title) ?? NaN;
        const text = estimate(column, value, errorOf(column, design), likes.get(column.unit));
        return [...unbroken(text), ...tagsOf(column, value, design)];
      }),
    );
  };
  const limitTags = (column, _, design) =>
    designs.limits.flatMap((limit, place) =>
      limit.output === column.of
        ? tagsFor(marginAt(limit, levels[place], column, design), limit, designs.shares)
        : [],
    );
  const entries = byId("entries").checked ? designs.entries : [];
  const margins = designs.limits.map((limit, place) =>
    row(`${limit.output} ${SIGNS[limit.kind]} ${quantity(levels[place], limit.column.unit)}`, (d) =>
      marginOf(limit, levels[place], d, designs.shares),
    ),
  );
  const group = (title, rows) => {
    const heading = element("th", { colSpan: 1 + chosen.length, scope: "rowgroup" }, title);
    return rows.length ? [element("tbody", {}, element("tr", {}, heading), ...rows)] : [];
  };
  const heads = chosen.map((design, place) => {
    const ariaLabel = `Remove ${LETTERS[place]}`;
    const remove = element("button", { ariaLabel, onclick: () => onRemove(design) }, "×");
    const label = [design.label, design.number > 0 && `number ${design.number}`].filter(Boolean);
    const name = `${LETTERS[place]}${label.length ? ": " : ""}${label.join(", ")} `;
    const isSound = meets(designs, levels, design);
    const mark = tag(designs.replications ? "not confirmed" : "infeasible", "broken");
    return element("th", { scope: "col" }, name, remove, ...(isSound ? [] : [mark]));
  });
  const outputs = designs.axes.filter(({ role }) => role !== "objective" && role !== "variable");
  const parts = [
    element("thead", {}, element("tr", {}, element("td"), ...heads)),
    ...group("Objectives", values(designs.objectives)),
    ...group(`Margin to each limit${designs.replications ? ", with 95% confidence" : ""}`, margins),
    ...group("Other outputs", values(outputs)),
    ...group("Arrays, entry by entry", values(entries, limitTags)),
    ...group("Variables", values(designs.variables)),
    ...group("Evidence", designs.replications ? values([designs.replications]) : []),
    ...group("Files", designs.folders.length ? [row("folder", folderOf)] : []),
  ];
  byId("comparison").replaceChildren(...(chosen.length ? parts : []));
  byId("copy").disabled = byId("download").disabled = !chosen.length;
  const place = designs.toVerify ? chosen.findLastIndex(({ number }) => number > 0) : -1;
  const line = `${designs.toVerify} --evaluation ${chosen[place]?.number}`;
  const flagged = (part, i) => (i % 2 ? element("span", { className: "flag" }, part) : part);
  const command = element("code", {}, ...line.split(/(--[\w-]+)/).map(flagged));
  byId("to-verify").replaceChildren(
    ...(place < 0 ? [] : [`To verify ${LETTERS[place]}: `, command]),
  );
}

// The cell of a design under one of front.csv's titles. An array with no limit is a list.
function cellOf(designs, title, { values }) {
  const column = designs.columns.find((each) => each.title === title);
  if (column) return ownValue(column, values.get(title));
  const entries = designs.entries.filter((entry) => entry.title.startsWith(`${title}[`));
  const padded = entries.map((entry) => values.get(entry.title));
  const numbers = padded.slice(0, padded.findLastIndex((x) => !Number.isNaN(x)) + 1);
  const text = numbers.join(", ").replaceAll("NaN", "nan").replaceAll("Infinity", "inf");
  return text && `[${text}]`;
}

// At full precision, with the columns of front.csv, each design's number, and whether it meets the
// run's own limits. Text that looks like a formula is guarded.
export function asText(designs, chosen, separator) {
  const cell = (value) => {
    if (typeof value !== "string") return Number.isNaN(value) ? "" : String(value);
    const guarded = /^[=+\-@\t\r]/.test(value) ? `'${value}` : value;
    return /[",\t\r\n]/.test(guarded) ? `"${guarded.replaceAll('"', '""')}"` : guarded;
  };
  const rows = chosen.map((design) => [
    ...designs.header.map((title) => cellOf(designs, title, design)),
    design.number || "",
    meets(designs, designs.levels, design) ? "True" : "False",
  ]);
  const own = (title) => (designs.header.includes(title) ? `${title} (journal)` : title);
  const lines = [[...designs.header, own("evaluation"), own("feasible")], ...rows];
  return lines.map((line) => `${line.map(cell).join(separator)}\n`).join("");
}

export function download(name, text) {
  const href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

export async function copy(text) {
  try {
    await navigator.clipboard.writeText(text);
    byId("copied").textContent = "Copied, to paste into a spreadsheet.";
  } catch {
    byId("copied").textContent = "The browser does not allow copying here: download instead.";
  }
}
