export function median(values) {
  const sorted = values.toSorted((one, other) => one - other);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** The figures of each run behind a row's medians. */
const RUNS = Symbol("runs");

/**
 * Runs the contenders by turns, so that a busy spell of the machine hits all alike, and gives medians.
 * A long run may outlast a spell, so those go `sideBySide`.
 */
export async function compare(runs, contenders, { sideBySide = false } = {}) {
  const samples = Object.fromEntries(Object.keys(contenders).map((name) => [name, []]));
  const sample = async (name) => samples[name].push(await contenders[name]());
  for (let run = 0; run < runs; run++) {
    if (sideBySide) await Promise.all(Object.keys(contenders).map(sample));
    else for (const name of Object.keys(contenders)) await sample(name);
  }
  const medians = (list) => Object.keys(list[0]).map((key) => [key, median(list.map((each) => each[key]))]);
  return Object.fromEntries(
    Object.entries(samples).map(([name, list]) => [
      name,
      { ...Object.fromEntries(medians(list)), [RUNS]: list },
    ]),
  );
}

export const rounded = (value) => (value >= 1000 ? Math.round(value) : Number(value.toPrecision(3)));

function withSpread(values) {
  const [least, most] = [Math.min(...values), Math.max(...values)].map(rounded);
  return least === most ? least : `${rounded(median(values))} (${least} to ${most})`;
}

export function printRows(rows, columns) {
  const cell = (row, key) => withSpread((row[RUNS] ?? [row]).map((run) => run[key]));
  const shown = (row) => columns.filter((key) => key in row).map((key) => [key, cell(row, key)]);
  console.table(
    Object.fromEntries(Object.entries(rows).map(([name, row]) => [name, Object.fromEntries(shown(row))])),
  );
}

/** One figure of two rows, divided run by run. */
export const ratios = (row, peer, key) => row[RUNS].map((run, at) => run[key] / peer[RUNS][at][key]);

/** `value` is a figure, or one for each run. */
function printTarget(what, value, bound, isMet) {
  const values = [value].flat();
  console.log(`${isMet(median(values)) ? "met   " : "MISSED"}  ${what}: ${withSpread(values)}; ${bound}`);
}

export const atMost = (what, value, limit) =>
  printTarget(what, value, `at most ${limit}`, (got) => got <= limit);
export const atLeast = (what, value, limit) =>
  printTarget(what, value, `at least ${limit}`, (got) => got >= limit);
