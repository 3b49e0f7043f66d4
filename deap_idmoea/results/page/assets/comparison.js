// The chosen designs side by side, and as text to take away.
import { margin } from "designs";
import { SIGNS } from "limits";
import { byId, element, estimate, LETTERS, ownValue, quantity, tag, typical } from "numbers";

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
  return [quantity(room, limit.column.unit, 3), ...tagsFor(room, limit, shares)];
}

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
        return [text, ...tagsOf(column, value, design)];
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
    const label = design.label || design.number;
    const name = label ? `${LETTERS[place]}: ${label} ` : `${LETTERS[place]} `;
    return element("th", { scope: "col" }, name, remove);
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
}

// At full precision, with the columns of front.csv. Text that looks like a formula is guarded.
export function asText(columns, designs, separator) {
  const cell = (value) => {
    if (typeof value !== "string") return Number.isNaN(value) ? "" : String(value);
    const guarded = /^[=+\-@\t\r]/.test(value) ? `'${value}` : value;
    return /[",\t\r\n]/.test(guarded) ? `"${guarded.replaceAll('"', '""')}"` : guarded;
  };
  const rows = designs.map(({ values }) => columns.map((c) => ownValue(c, values.get(c.title))));
  const lines = [columns.map(({ title }) => title), ...rows];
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
