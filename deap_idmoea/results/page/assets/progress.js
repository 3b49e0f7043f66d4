// The run's convergence.
import { axisFor, CONFIG, INK, literal } from "numbers";

export function drawProgress({ evaluations, hypervolume, best, feasible, failed }, objective) {
  const curve = (name, y, line) => ({ name, x: evaluations, y, mode: "lines", line });
  const bold = { color: INK.front, width: 3 };
  const traces = [
    best
      ? {
          ...curve(literal(`best ${objective.title}`), best, { ...bold, shape: "hv" }),
          yaxis: "y2",
        }
      : curve("share of the last hypervolume", hypervolume, bold),
    curve("feasible so far", feasible, { color: INK.moved, dash: "dash" }),
  ].slice(hypervolume ? 0 : 1);
  if (failed.some(Boolean))
    traces.push(curve("failed so far", failed, { color: "#000", dash: "dot" }));
  const axis = { automargin: true, gridcolor: "#ececec", fixedrange: true };
  const layout = {
    xaxis: { ...axis, title: { text: "evaluations" }, rangemode: "tozero" },
    yaxis: { ...axis, range: [-0.02, 1.03], tickformat: ".0%", hoverformat: ".2%" },
    margin: { l: 10, r: 10, t: 10, b: 10 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    showlegend: true,
    hovermode: "x unified",
  };
  if (best) {
    layout.yaxis = { ...layout.yaxis, side: "right", showgrid: false };
    // By default its ticks would be those of the shares, at values such as 16.09375.
    const own = { overlaying: "y", tickmode: "auto", fixedrange: true };
    layout.yaxis2 = { ...axisFor(objective, objective.log), ...own };
  }
  return Plotly.react("progress", traces, layout, CONFIG);
}
