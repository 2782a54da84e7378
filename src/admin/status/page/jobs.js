import { isPaused, isRunning, runNow, togglePause } from "./actions.js";
import { arrange, create, find, fromTemplate, setBadge, setText } from "./dom.js";
import { duration, labelText, oneLine, since, until } from "./format.js";

export const HEALTH_NAMES = {
  failing: "Failing",
  missed: "Missed slots",
  unassigned: "Unassigned",
  paused: "Paused",
  ok: "OK",
  elsewhere: "Elsewhere",
};
/** Rows keep their order for this long after the pointer moved, so that a click cannot land on another job. */
const HOLD_STILL = 2000;

const body = find("#jobs tbody");
let rows = new Map();
let pointerMovedAt = -Infinity;
for (const type of ["pointermove", "pointerdown"])
  body.addEventListener(type, () => (pointerMovedAt = performance.now()));

/** `asked` is true when the reader chose another filter or page, and so expects other rows. */
export function showJobs({ jobs, now }, { asked, changed }) {
  if (asked || performance.now() - pointerMovedAt > HOLD_STILL) {
    rows = new Map(jobs.map(({ name }) => [name, rows.get(name) ?? fromTemplate("job-row")]));
    arrange(body, [...rows.values()]);
  }
  for (const job of jobs) if (rows.has(job.name)) fill(rows.get(job.name), job, now, changed);
}

function fill(row, job, now, changed) {
  setText(find(".name", row), job.name);
  find(".name", row).setAttribute("href", `?${new URLSearchParams({ job: job.name })}`);
  const about = [job.schedule ?? (job.listens ? "listens" : "when called"), labelText(job.labels)];
  setText(find(".schedule", row), about.filter(Boolean).join(" · "));
  find(".hang", row).hidden = !job.hang;
  setText(find(".hang", row), job.hang ?? "");
  setBadge(find(".badge", row), ...badgeFor(job));
  fillSlots(find(".slots", row), job.slots);
  setText(find(".drift", row), job.lastDrift === null ? "" : duration(job.lastDrift));
  setText(find(".next", row), until(job.nextRunAt, now));
  fillLast(row, job, now);

  const run = find(".run", row);
  run.hidden = job.schedule === null && job.listens;
  run.ariaLabel = `Run now: ${job.name}`;
  run.ariaDisabled = String(isRunning(job));
  run.onclick = () => runNow(job, changed);
  const pause = find(".pause", row);
  pause.hidden = job.schedule === null && !job.listens;
  setText(pause, isPaused(job) ? "Resume" : "Pause");
  pause.ariaLabel = `${pause.textContent}: ${job.name}`;
  pause.onclick = () => togglePause(job, changed);
}

function badgeFor({ health, state, lastSuccessAt }) {
  if (health !== "ok") return [health, HEALTH_NAMES[health]];
  if (state === "running") return ["ok", "Running"];
  return lastSuccessAt === null ? ["", "Not run yet"] : ["ok", "OK"];
}

function fillSlots(strip, slots) {
  while (strip.children.length < slots.length) strip.append(create("i"));
  while (strip.children.length > slots.length) strip.lastChild.remove();
  const tally = new Map();
  slots.forEach((mark, at) => {
    const className = `slot ${mark}`;
    if (strip.children[at].className !== className) strip.children[at].className = className;
    tally.set(mark, (tally.get(mark) ?? 0) + 1);
  });
  const words = [...tally].map(([mark, times]) => `${times} ${mark.replace("-", " ")}`);
  strip.title = strip.ariaLabel = words.join(", ") || "no slots";
}

function fillLast(row, job, now) {
  const { lastError, lastResult } = job;
  const error = find(".error", row);
  error.classList.toggle("bad", job.lastErrorAt > job.lastSuccessAt);
  fillDetails(error, lastError !== null && [`${since(job.lastErrorAt, now)}: ${lastError}`, lastError]);

  const result = find(".result", row);
  if (job.owner)
    return fillDetails(result, [`Runs on ${job.owner}`, "That replica's page has its slots and results."]);
  if (job.lastSuccessAt === null) return fillDetails(result, false);
  const took = job.lastDuration === null ? "" : `, last scheduled run took ${duration(job.lastDuration)}`;
  const cut = job.lastResultTruncated ? ", shown in part" : "";
  // A value that no longer follows the device must not pass for a current one.
  const isCurrent = job.schedule !== null && job.state !== "paused" && job.health !== "failing";
  const age = isCurrent ? "" : `${since(job.lastSuccessAt, now)}: `;
  result.classList.toggle("quiet", !isCurrent);
  fillDetails(result, [
    age + (lastResult === null ? "succeeded" : oneLine(lastResult)),
    `${JSON.stringify(lastResult, null, 2)}\n\n${new Date(job.lastSuccessAt).toLocaleString()}${took}${cut}`,
  ]);
}

function fillDetails(details, texts) {
  details.hidden = !texts;
  if (!texts) return;
  setText(find("summary", details), texts[0].slice(0, 300));
  setText(find("pre", details), texts[1]);
}
