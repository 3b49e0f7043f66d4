// The designs worth a first look, among those that pass the filters and any moved limits.
const MIN_BULGE = 0.02;

const leastBy = (items, ...keys) =>
  items.reduce((best, item) => {
    const order = keys.map((key) => key(item) - key(best)).find(Boolean);
    return order < 0 ? item : best;
  });

// By the rule of knee_of in analysis/choosing.py.
function kneeOf(designs, front) {
  const scales = designs.objectives.map(({ values, way, positive }) => {
    const cost = (row) => (way === "min" ? 1 : -1) * (positive ? Math.log10 : Number)(values[row]);
    const [low, high] = [cost, (row) => -cost(row)].map((key) => cost(leastBy(front, key)));
    return (row) => (cost(row) - low) / (high - low || 1);
  });
  const sum = (row) => scales.reduce((total, scale) => total + scale(row), 0);
  const worst = (row) => Math.max(...scales.map((scale) => scale(row)));
  const even = leastBy(front, worst, sum);
  const isInner = (row) => scales.length < 3 || worst(row) <= (worst(even) + 1) / 2;
  const bulging = leastBy(front.filter(isInner), sum);
  const ends = Math.min(...scales.map((scale) => sum(leastBy(front, scale))));
  return sum(bulging) < ends - MIN_BULGE ? bulging : even;
}

// A row for each of `designs.notable`, or undefined where there is none.
export function notableRows({ designs, allowed, moved, brushed }) {
  if (!(moved || brushed)) return designs.notable.map((_, row) => row);
  return designs.notable.map((label, place) => {
    if (label === "closest") return place;
    if (!allowed.length) return undefined;
    const objective = designs.objectives[place];
    if (!objective) return kneeOf(designs, allowed);
    return leastBy(allowed, (row) => (objective.way === "min" ? 1 : -1) * objective.values[row]);
  });
}
