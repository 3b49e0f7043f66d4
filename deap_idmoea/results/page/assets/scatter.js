// The front over the other evaluations, on any two axes.
import {
  axisFor,
  byId,
  CONFIG,
  estimate,
  extent,
  INK,
  LETTERS,
  literal,
  sample,
  shown,
} from "numbers";

const MOST_DRAWN = { front: 1000, initial: 400, background: 800 };
const LEAD = 4; // a click within this many pixels of a dot of the front is meant for it
const PADDING = 0.15;
const HUGE = 1e300; // Plotly fails on a range whose scale overflows

function rangeOf(column, log, view, everything) {
  const chosen = { values: view.chosen.map((design) => design.values.get(column.title)) };
  const rows = everything ? view.designs.all : [...view.focus, ...view.designs.initial];
  const verified = extent(column, [view.designs.verified], log);
  const ends = [extent(column, rows, log), verified, extent(chosen, chosen.values.keys(), log)];
  for (const side of column.error ? [-2, 2] : []) {
    const values = view.present.front.map((r) => column.values[r] + side * column.error.values[r]);
    ends.push(extent({ values }, values.keys(), log));
  }
  const numbers = ends.filter(Boolean).flat();
  if (!numbers.length) return undefined;
  const [low, high] = [Math.min(...numbers), Math.max(...numbers)];
  const pad = Math.max(
    1 / HUGE,
    (everything ? 0.04 : PADDING) * (high - low || Math.abs(low) || 1),
  );
  return [Math.max(low - pad, -HUGE), Math.min(high + pad, HUGE)];
}

export function drawScatter(view) {
  const { designs, present, moved } = view;
  const [x, y, colour] = ["x", "y", "colour"].map((id) => designs.axis(byId(id).value));
  const logs = [byId("x-log").checked, byId("y-log").checked];
  const everything = byId("everything").checked;
  const axes = [x, y].map((column, place) =>
    axisFor(column, logs[place], rangeOf(column, logs[place], view, everything)),
  );
  const inSight = (row) =>
    [x, y].every(({ values }, place) => {
      const value = logs[place] ? Math.log10(values[row]) : values[row];
      const [low, high] = axes[place].range ?? [];
      return value >= low && value <= high;
    });
  const trace = (name, all, most, marker) => {
    const rows = sample(all.filter(inSight), most);
    const label = (row, column) =>
      literal(
        `${column.title}: ${estimate(column, column.values[row], column.error?.values[row])}`,
      );
    return {
      name,
      mode: "markers",
      x: rows.map((row) => x.values[row]),
      y: rows.map((row) => y.values[row]),
      customdata: rows,
      hoverinfo: "text",
      text: rows.map((row) => [name, label(row, x), label(row, y)].join("<br>")),
      marker: {
        ...marker,
        opacity: view.brushed ? rows.map((row) => (view.matches(row) ? 1 : 0.12)) : 1,
      },
    };
  };

  const cross = { symbol: "x-thin", size: 5, line: { color: INK.broken, width: 0.8 } };
  const [best, others] = designs.single ? ["best", "feasible"] : ["front", "dominated"];
  const bold = { size: 8, color: INK.front };
  const front = trace(
    best,
    present.front,
    MOST_DRAWN.front,
    moved ? { size: 6, color: INK.faded } : bold,
  );
  const diamond = {
    symbol: "diamond",
    size: 10,
    color: INK.moved,
    line: { color: "#000", width: 0.6 },
  };
  const current = moved
    ? trace(`${best}, limits moved`, moved.front, MOST_DRAWN.front, diamond)
    : front;
  if (colour) paint(current, colour);
  Object.assign(front, { meta: { lead: LEAD / 2 } });
  Object.assign(current, {
    meta: { lead: LEAD },
    error_x: errorBars(x, current),
    error_y: errorBars(y, current),
  });
  const judged = moved ?? present;
  const traces = [
    trace("infeasible", judged.infeasible, MOST_DRAWN.background, cross),
    trace(others, judged.dominated, MOST_DRAWN.background, { size: 4, color: INK.other }),
    front,
  ];
  if (judged.unconfirmed.length) {
    const ring = { symbol: "circle-open", size: 5, color: INK.other };
    traces.splice(1, 0, trace("not confirmed", judged.unconfirmed, MOST_DRAWN.background, ring));
  }
  if (moved) traces.push(current);
  if (designs.initial.length) {
    const square = { symbol: "square-open", size: 12, color: INK.initial, line: { width: 2 } };
    traces.push(trace("starting design", designs.initial, MOST_DRAWN.initial, square));
  }
  if (designs.verified !== null) {
    const star = { symbol: "star-open", size: 20, color: INK.initial, line: { width: 2 } };
    traces.push(trace("verified", [designs.verified], 1, star));
  }
  traces.push({
    name: "chosen",
    mode: "markers+text",
    x: view.chosen.map((design) => design.values.get(x.title)),
    y: view.chosen.map((design) => design.values.get(y.title)),
    text: LETTERS.map((letter) => `<b>${letter}</b>`),
    textposition: "top right",
    cliponaxis: false,
    textfont: { size: 15, color: "#000" },
    marker: { symbol: "circle-open", size: 17, color: "#000", line: { width: 2 } },
    hoverinfo: "skip",
    showlegend: false,
  });
  const layout = {
    xaxis: axes[0],
    yaxis: axes[1],
    margin: { l: 10, r: 10, t: 10, b: 10 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    showlegend: true,
    hovermode: "closest",
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
    uirevision: [x.title, y.title, ...logs, everything].join(),
  };
  return Plotly.react("scatter", traces, layout, { ...CONFIG, doubleClick: "reset" });
}

function errorBars({ error }, { customdata: rows }) {
  const array = rows.map((row) => 2 * error?.values[row]);
  return { array, visible: array.some(Boolean), color: INK.front, thickness: 0.8, width: 0 };
}

function paint(front, column) {
  const scale = column.log ? Math.log10 : Number;
  const [low, high] = extent(column, front.customdata, column.log) ?? [0, 1];
  const places = [0, 0.25, 0.5, 0.75, 1].map((share) => low + share * (high - low));
  const tickvals = column.options ? [...new Set(places.map(Math.round))] : places;
  Object.assign(front.marker, {
    color: front.customdata.map((row) => scale(column.values[row])),
    colorscale: "Cividis",
    line: { color: "#000", width: 0.5 },
    colorbar: {
      title: { text: literal(column.title), side: "right" },
      thickness: 10,
      tickvals,
      ticktext: tickvals.map((at) => literal(shown(column, column.log ? 10 ** at : at, 3))),
    },
  });
}
