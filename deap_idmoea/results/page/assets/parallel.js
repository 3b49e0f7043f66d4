// Parallel coordinates with brushing. Plotly's own need WebGL, and stop at 60 axes.
import { byId, CONFIG, extent, INK, LETTERS, literal, sample, tick } from "numbers";

const AXIS_WIDTH = 54;
const HALF_GAP = 16;
const MOST_VERTICES = 8000;
const MOST_LINES = 300;
const MOST_OPTIONS = 8;
// A line passes beneath the axis of a variable that does not exist in its design.
const ABSENT = -0.06;
const DASHES = ["solid", "dash", "dot"];
let scales = [];

// Between a column's values and heights from 0 to 1.
function scaleOf(column, view) {
  const chosen = { values: view.chosen.map((design) => design.values.get(column.title)) };
  const [to, from] = column.log ? [Math.log10, (x) => 10 ** x] : [Number, Number];
  const ends = [extent(column, view.focus, column.log)];
  ends.push(extent(chosen, chosen.values.keys(), column.log));
  const numbers = ends.filter(Boolean).flat();
  const [low, high] = numbers.length ? [Math.min(...numbers), Math.max(...numbers)] : [NaN, NaN];
  return {
    column,
    ends: high > low ? [from(low), from(high)] : [from(low)],
    height: (value) => (high > low ? (to(value) - low) / (high - low) : 0.5 + 0 * value),
    value: (height) => from(low + height * (high - low)),
  };
}

function lines(designs, line, more = {}) {
  const across = [...scales.keys(), null];
  const heightOn = ({ column, height }, value) =>
    column.role === "variable" && Number.isNaN(value) ? ABSENT : height(value);
  return {
    mode: "lines",
    x: designs.flatMap(() => across),
    y: designs.flatMap((value) => [...scales.map((s) => heightOn(s, value(s.column))), null]),
    line,
    hoverinfo: "skip",
    showlegend: false,
    ...more,
  };
}

function ticks() {
  const marks = scales.flatMap(({ column, ends, height }, place) => {
    const few = column.options && ends.at(-1) - ends[0] < MOST_OPTIONS;
    const inner = few ? [...column.options.keys()].filter((k) => k > ends[0] && k < ends[1]) : [];
    return [...ends, ...inner].map((value) => ({
      x: place,
      y: height(value),
      text: tick(column, value),
    }));
  });
  return {
    mode: "text",
    x: marks.map((mark) => mark.x),
    y: marks.map((mark) => mark.y),
    text: marks.map((mark) => mark.text),
    textposition: marks.map((mark) => (mark.y < 0.01 ? "bottom center" : "top center")),
    textfont: { size: 10, color: "#000", shadow: "0 0 3px #fff, 0 0 3px #fff, 0 0 3px #fff" },
    hoverinfo: "skip",
    showlegend: false,
  };
}

function shapes(view) {
  const clamped = (height) => Math.min(1.02, Math.max(-0.02, height));
  return scales.flatMap(({ column, height }, x) => {
    const found = [{ type: "line", x0: x, x1: x, y0: 0, y1: 1, line: { color: "#444", width: 1 } }];
    const brush = view.brushes.get(column.title);
    if (brush) {
      const [y0, y1] = brush.map((end, side) => clamped(Number.isFinite(end) ? height(end) : side));
      const look = { fillcolor: "rgba(230, 159, 0, 0.45)", line: { color: "#000", width: 1 } };
      found.push({ type: "rect", x0: x - 0.12, x1: x + 0.12, y0, y1, ...look });
    }
    return found;
  });
}

// With more axes than fit beside the other plot, this one goes beneath it, at the full width.
export function makeRoom(count) {
  const pair = byId("parallel").closest(".pair");
  pair.classList.toggle("stacked", AXIS_WIDTH * count > pair.clientWidth / 2 - HALF_GAP);
}

export function drawParallel(view) {
  scales = view.designs.axes.map((column) => scaleOf(column, view));
  const most = Math.min(MOST_LINES, Math.ceil(MOST_VERTICES / scales.length));
  const drawn = (rows) => sample(rows, most).map((row) => (column) => column.values[row]);
  const traces = [
    lines(drawn(view.lines.filter((row) => !view.matches(row))), { color: "#e0e0e0", width: 1 }),
    lines(drawn(view.lines.filter(view.matches)), { color: `${INK.front}45`, width: 1 }),
    ...view.chosen.map((design, place) =>
      lines(
        [(column) => design.values.get(column.title)],
        { color: "#000", width: 2.5, dash: DASHES[place] },
        { name: LETTERS[place], showlegend: true },
      ),
    ),
    ticks(),
  ];
  const plot = byId("parallel");
  const width = Math.max(plot.parentElement.clientWidth, AXIS_WIDTH * scales.length);
  plot.style.width = `${width}px`;
  byId("more-axes").hidden = width <= plot.parentElement.clientWidth;
  const label = ({ title, unit, log }) => {
    const notes = [unit, log && "log"].filter(Boolean).join(", ");
    return (title.length > 22 ? `${title.slice(0, 21)}…` : title) + (notes && ` (${notes})`);
  };
  const layout = {
    width,
    xaxis: {
      range: [-0.6, scales.length - 0.4],
      tickvals: [...scales.keys()],
      ticktext: scales.map(({ column }) => literal(label(column))),
      tickangle: -40,
      ticklabeloverflow: "allow",
      automargin: true,
      fixedrange: true,
      showgrid: false,
      zeroline: false,
    },
    yaxis: { range: [-0.07, 1.07], visible: false, fixedrange: true },
    shapes: shapes(view),
    margin: { l: 45, r: 10, t: 10, b: 10 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    showlegend: true,
    dragmode: false,
  };
  return Plotly.react(plot, traces, layout, { ...CONFIG, staticPlot: true, responsive: false });
}

// A drag along an axis gives its column's title and a range. A click on it gives no range.
export function onBrush(brush) {
  const plot = byId("parallel");
  let start = null;
  const at = (event) => {
    const area = plot.querySelector(".shapelayer").closest("svg").getBoundingClientRect();
    const { xaxis, yaxis } = plot._fullLayout;
    return {
      x: xaxis.p2d(event.clientX - area.left - xaxis._offset),
      y: yaxis.p2d(event.clientY - area.top - yaxis._offset),
    };
  };
  const dragged = (event, last) => {
    if (!start) return;
    const heights = [start.y, at(event).y].sort((a, b) => a - b);
    if (heights[1] - heights[0] > 0.02)
      brush(start.scale.column.title, heights.map(start.scale.value));
    else if (last) brush(start.scale.column.title, null);
    if (last) start = null;
  };
  plot.addEventListener("pointerdown", (event) => {
    const { x, y } = at(event);
    const scale = scales[Math.round(x)];
    if (event.pointerType === "touch" || !scale || Math.abs(y - 0.5) > 0.57) return;
    start = { scale, y };
    plot.setPointerCapture(event.pointerId);
    event.preventDefault();
  });
  plot.addEventListener("pointermove", (event) => dragged(event, false));
  plot.addEventListener("pointerup", (event) => dragged(event, true));
}
