export function median(values) {
  const sorted = values.toSorted((one, other) => one - other);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** Runs the contenders by turns, so that a busy spell of the machine hits all alike, and gives medians. */
export async function compare(runs, contenders) {
  const samples = Object.fromEntries(Object.keys(contenders).map((name) => [name, []]));
  for (let run = 0; run < runs; run++)
    for (const [name, measure] of Object.entries(contenders)) samples[name].push(await measure());
  const medians = (list) => Object.keys(list[0]).map((key) => [key, median(list.map((each) => each[key]))]);
  return Object.fromEntries(
    Object.entries(samples).map(([name, list]) => [name, Object.fromEntries(medians(list))]),
  );
}

export const rounded = (value) => (value >= 1000 ? Math.round(value) : Number(value.toPrecision(3)));

export function printRows(rows, columns) {
  const shown = (row) => columns.filter((key) => key in row).map((key) => [key, rounded(row[key])]);
  console.table(
    Object.fromEntries(Object.entries(rows).map(([name, row]) => [name, Object.fromEntries(shown(row))])),
  );
}

function printTarget(what, value, bound, met) {
  console.log(`${met ? "met   " : "MISSED"}  ${what}: ${rounded(value)} (${bound})`);
}

export const atMost = (what, value, limit) => printTarget(what, value, `at most ${limit}`, value <= limit);
export const atLeast = (what, value, limit) => printTarget(what, value, `at least ${limit}`, value >= limit);
