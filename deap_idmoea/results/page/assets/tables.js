// A table that is too wide shows as many whole columns as fit, and a button for the next ones.
import { element } from "numbers";

const turns = new Map(); // by a table's label, how often its button has been pressed

// The columns after the first, in groups that each fit beside it.
function groupsOf([first, ...widths], room) {
  const groups = [];
  let left = 0;
  widths.forEach((width, place) => {
    if (width > left) [groups[groups.length], left] = [[], room - first];
    groups.at(-1).push(place + 1);
    left -= width;
  });
  return groups;
}

export function fitColumns(table) {
  const box = table.parentElement;
  const rows = [...table.rows].filter(({ cells }) => cells.length > 1);
  const show = (isShown) => {
    for (const { cells } of rows) {
      for (const cell of cells) cell.hidden = !isShown(cell.cellIndex);
    }
  };
  box.querySelector(".more")?.remove();
  show(() => true);
  if (table.offsetWidth <= box.clientWidth) return;
  const widths = [...rows[0].cells].map((cell) => cell.offsetWidth + 1);
  const groups = groupsOf(widths, box.clientWidth);
  const turn = (turns.get(box.ariaLabel) ?? 0) % groups.length;
  show((place) => !place || groups[turn].includes(place));
  const onclick = () => {
    turns.set(box.ariaLabel, turn + 1);
    fitColumns(table);
    box.querySelector(".more")?.focus();
  };
  const text = `More columns (${turn + 1} of ${groups.length})`;
  box.prepend(element("button", { className: "more", onclick }, text));
}
