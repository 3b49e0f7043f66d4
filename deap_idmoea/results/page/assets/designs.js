// The evaluations, from results/page/data.py, and their front under any limits.
import { setPrefixed } from "numbers";

function unpacked(doubles) {
  const text = atob(doubles);
  const bytes = new Uint8Array(text.length);
  for (let place = 0; place < text.length; place++) bytes[place] = text.charCodeAt(place);
  return new Float64Array(bytes.buffer);
}

// How far an entry is inside a limit that stands at `level`. It is met if this is at least 0.
// An estimate has to be inside by some of its standard errors.
export function margin(limit, level, entry, error = 0) {
  return Number.isFinite(entry) ? inside(limit, level, entry) - limit.errorsNeeded * error : NaN;
}

function inside(limit, level, entry) {
  if (limit.kind === "AtMost") return level - entry;
  if (limit.kind === "AtLeast") return entry - level;
  return Math.min(level + limit.tolerance - entry, entry - (level - limit.tolerance));
}

export class Designs {
  constructor(data) {
    Object.assign(this, data);
    setPrefixed(data.prefixed);
    for (const column of this.columns) column.values = unpacked(column.doubles);
    for (const error of this.columns.filter(({ role }) => role === "error")) {
      this.columns.find(({ title }) => title === error.for).error = error;
    }
    this.replications = this.columns.find(({ role }) => role === "count");
    this.numbers = unpacked(data.numbers.doubles);
    this.all = Array.from({ length: data.rows }, (_, row) => row);
    this.variables = this.columns.filter((column) => column.role === "variable");
    this.objectives = this.columns.filter((column) => column.role === "objective");
    this.levels = this.limits.map(({ value }) => value);
    this.single = this.objectives.length === 1;
    const worst = this.limits.flatMap((limit, place) => this.#link(limit, place));
    const outputs = this.columns.filter((column) => column.role === "output");
    this.axes = [...this.objectives, ...worst, ...outputs, ...this.variables];
    this.entries = [
      ...this.columns.filter(({ role }) => role === "entry"),
      ...this.#furtherEntries(),
    ];
    this.#sort();
    const rowsByKey = new Map(this.all.toReversed().map((row) => [this.keyOf(row), row]));
    this.distinct = [...rowsByKey.values()];
  }

  // The entries of arrays that have no limit. Only some rows have them.
  #furtherEntries() {
    return this.arrays.flatMap(({ name, unit, rows, shape: [, length], doubles }) => {
      const numbers = unpacked(doubles);
      return Array.from({ length }, (_, entry) => {
        const values = Object.fromEntries(rows.map((row, i) => [row, numbers[i * length + entry]]));
        return { title: `${name}[${entry}]`, unit, values };
      });
    });
  }

  keyOf(row) {
    return this.variables.map((column) => column.values[row]).join();
  }

  // An array under a limit is drawn by its worst entry.
  #link(limit, place) {
    limit.key = `${place} ${limit.kind} ${limit.output} ${limit.value}`;
    limit.errorsNeeded = this.confidence.errors;
    limit.entries = this.columns.filter((column) => column.of === limit.output);
    [limit.column] = limit.entries;
    if (limit.entries.length === 1) return [];
    const values = this.numbers.map((_, row) => this.worst(limit, limit.value, row));
    const word = { AtMost: "greatest", AtLeast: "least", Equal: "worst" }[limit.kind];
    limit.column = { title: `${limit.output}, ${word}`, unit: limit.column.unit, values };
    if (this.replications) {
      const at = (row) => limit.entries.find((entry) => entry.values[row] === values[row]);
      const errors = this.numbers.map((_, row) => at(row)?.error.values[row]);
      limit.column.error = { title: `${limit.column.title}, error`, values: errors };
    }
    return [limit.column];
  }

  // In this order, only an earlier row can dominate a later one.
  #sort() {
    const count = this.objectives.length;
    const costs = new Float64Array(count * this.rows);
    this.objectives.forEach((column, place) => {
      const sign = column.way === "min" ? 1 : -1;
      for (const row of this.all) costs[row * count + place] = sign * column.values[row];
    });
    const usable = (column, value) => Number.isFinite(value) && !(column.positive && value <= 0);
    this.costs = costs;
    this.order = this.all.filter((row) => this.objectives.every((c) => usable(c, c.values[row])));
    this.order.sort((a, b) => {
      for (let place = 0; place < count; place++) {
        const difference = costs[a * count + place] - costs[b * count + place];
        if (difference) return difference;
      }
      return a - b;
    });
  }

  axis(title) {
    return this.axes.find((column) => column.title === title);
  }

  worst(limit, level, row) {
    let [worst, least] = [NaN, Infinity];
    for (const { values } of limit.entries) {
      const room = margin(limit, level, values[row]);
      if (Number.isNaN(room)) return NaN;
      if (room <= least) [worst, least] = [values[row], room];
    }
    return worst;
  }

  // The sum of the shares by which a row breaks the limits; NaN if it lacks a number.
  violation(levels, row) {
    let sum = 0;
    for (let place = 0; place < levels.length; place++) {
      const limit = this.limits[place];
      for (const { values } of limit.entries) {
        sum += Math.max(0, -margin(limit, levels[place], values[row])) / limit.size;
      }
    }
    return sum;
  }

  // Whether the design with a `value` for each column is feasible under limits at these levels. A
  // noisy one has to be repeated, and to meet them with confidence.
  meets(levels, value) {
    const error = (column) => (column.error ? value(column.error) : 0);
    const isMet = (limit, place) =>
      limit.entries.every((each) => margin(limit, levels[place], value(each), error(each)) >= 0);
    const hasObjectives = this.objectives.every((each) =>
      Number.isFinite(value(each) + error(each)),
    );
    const isRepeated =
      !this.replications || value(this.replications) >= this.confidence.replications;
    return hasObjectives && isRepeated && this.limits.every(isMet);
  }

  // The rows that have their objectives, by what they are under limits at these levels.
  judged(levels, matches = () => true) {
    const found = { front: [], dominated: [], unconfirmed: [], infeasible: [] };
    for (const row of this.order.filter(matches)) {
      if (this.violation(levels, row) !== 0) found.infeasible.push(row);
      else if (this.replications && !this.meets(levels, ({ values }) => values[row]))
        found.unconfirmed.push(row);
      else (this.#isBeaten(row, found.front) ? found.dominated : found.front).push(row);
    }
    return found;
  }

  #isBeaten(row, front) {
    const [costs, count] = [this.costs, this.objectives.length];
    const first = count === 2 ? Math.max(0, front.length - 1) : 0; // then the last one decides
    for (let member = front.length - 1; member >= first; member--) {
      let place = 1;
      const other = front[member] * count;
      while (place < count && costs[other + place] <= costs[row * count + place]) place++;
      if (place === count) return true;
    }
    return false;
  }

  // A design by its values, which outlasts the rows when the data are replaced.
  design(row) {
    const errors = this.axes.flatMap(({ error }) => error ?? []);
    const columns = [...this.columns, ...this.axes, ...errors, ...this.entries];
    const values = new Map(columns.map((column) => [column.title, column.values[row]]));
    return { values, key: this.keyOf(row), folder: this.folders[row], number: this.numbers[row] };
  }
}
