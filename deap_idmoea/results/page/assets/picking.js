// Which dot a click, a tap or the mouse is on. Plotly's own choice favours the smallest marker,
// which is seldom the front's, and it reports a tap twice.
import { byId } from "numbers";

const REACH = { mouse: 10, touch: 22 }; // in pixels
const DRAG = 8; // a pointer that moves further is zooming or scrolling

// A trace's `meta.lead` is the pixels by which its dots count as nearer than they are.
function dotAt({ clientX, clientY, pointerType }) {
  const plot = byId("scatter");
  const { xaxis, yaxis } = plot._fullLayout;
  const box = plot.getBoundingClientRect();
  const [x, y] = [clientX - box.left - xaxis._offset, clientY - box.top - yaxis._offset];
  if (x < 0 || y < 0 || x > xaxis._length || y > yaxis._length) return null;
  let [nearest, least] = [null, REACH[pointerType] ?? REACH.touch];
  plot.data.forEach((trace, curveNumber) => {
    if (trace.visible === "legendonly") return;
    trace.customdata?.forEach((row, pointNumber) => {
      const [across, up] = [xaxis.d2p(trace.x[pointNumber]), yaxis.d2p(trace.y[pointNumber])];
      const distance = Math.hypot(across - x, up - y) - (trace.meta?.lead ?? 0);
      if (distance <= least) [nearest, least] = [{ row, curveNumber, pointNumber }, distance];
    });
  });
  return nearest;
}

export function onPick(pick) {
  const plot = byId("scatter");
  let start = null;
  plot.addEventListener("pointerdown", (event) => {
    start = event.button === 0 ? event : null;
  });
  // Plotly covers the page while a button is down, so the plot itself does not get this event.
  window.addEventListener("pointerup", ({ clientX, clientY }) => {
    const isStill = start && Math.hypot(clientX - start.clientX, clientY - start.clientY) < DRAG;
    const dot = isStill && dotAt(start);
    start = null;
    if (dot) pick(dot.row);
  });
  plot.on("plotly_beforehover", () => false);
  plot.addEventListener("pointermove", (event) => {
    const dot = event.pointerType === "mouse" && dotAt(event);
    if (dot) Plotly.Fx.hover(plot, [dot]);
    else Plotly.Fx.unhover(plot);
  });
  plot.addEventListener("pointerleave", () => Plotly.Fx.unhover(plot));
}
