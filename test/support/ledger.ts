/** One job's account as a scrape shows it, with the zeroes left out. */
export async function ledgerOf(worker, jobName) {
  const series =
    /^pollwright_job_(?:runs|missed_intervals)_(?:total|in_flight)\{job_name="(.*?)"(?:,\w+="(\w+)")?\} (.+)$/gm;
  const entries = [...(await worker.metrics()).matchAll(series)]
    .filter(([, name, , value]) => name === jobName && value !== "0")
    .map(([, , column = "inFlight", value]) => [column, Number(value)]);
  return Object.fromEntries(entries);
}
