import { isPending, runNow, setPaused } from "./actions.js";
import { onRows } from "./aim.js";
import { count, duration, labelText, oneLine, plural, since, until } from "./format.js";
import { badge, filterField, fold, html, line, pagedList, table } from "./parts.js";
import { choose, chosen, linkTo } from "./view.js";

const HEALTH_NAMES = {
  failing: "Failing",
  missed: "Missed slots",
  unassigned: "Unassigned",
  paused: "Paused",
  ok: "OK",
  elsewhere: "Elsewhere",
};
const MISS_REASONS = {
  overrun: "overrun: the run before was still going",
  stall: "stall: the event loop was blocked, or the machine was suspended",
  failover: "failover: no worker ran the job",
};
const COLUMNS = [
  "Job",
  "State",
  "Recent slots",
  "Drift",
  "Next run",
  "Last result and error",
  html`<span class="unseen">Actions</span>`,
];
/** A current result that is older than this carries its age too. */
const AGE_SHOWN_AFTER = 60_000;

export function jobList(status) {
  const { rows, jobs, counts, matched, total } = status;
  const all = Object.values(counts).reduce((sum, jobs) => sum + jobs);
  const healths = Object.entries({ "": "All", ...HEALTH_NAMES }).map(([health, name]) => {
    const isChosen = health === chosen("health");
    return html`<button class=${health} hidden=${counts[health] === 0 && !isChosen} aria-pressed=${isChosen}
      onClick=${() => choose({ health })}>${name} <b>${count(counts[health] ?? all)}</b></button>`;
  });
  const none = line("panel quiet", total === 0 ? "There are no jobs." : "No job matches.");
  const resource = chosen("resource");
  const isHeld = rows.length !== jobs.length || rows.some((row, at) => row !== jobs[at]);
  const marks = ["on-time", "late", "failed", "missed"].map(
    (mark) => html`<span><i class="slot ${mark}"></i> ${mark.replace("-", " ")}</span>`,
  );
  const title = html`<h2>Jobs</h2><span class="legend quiet" aria-hidden="true">${marks}</span>
    <span class="held quiet">${isHeld && "The order waits until you leave the rows"}</span>`;
  return html`<div class="bar">
      ${filterField("Filter jobs and connections", "Filter by name or label, such as site=north")}
      ${resource && html`<button aria-pressed onClick=${() => choose({ resource: "" })}>Using ${resource} ×</button>`}
      <div class="bar" role="group" aria-label="Show only">${healths}</div>
    </div>
    ${pagedList({ id: "jobs", title, pager: "page", matched }, jobTable(rows, status) ?? none)}`;
}

export function jobTable(jobs, status) {
  return table(
    "Jobs",
    COLUMNS,
    jobs.map((job) => jobRow(job, status)),
    onRows,
  );
}

function jobRow(job, { now, clustered }) {
  const { name, schedule, listens, shares, runningFor, lastDrift, missed, missReason } = job;
  const about = [
    shares && `shares ${shares}`,
    schedule,
    listens && "listens",
    !schedule && !listens && "when called",
    labelText(job.labels),
  ];
  const isLong = job.stuck || runningFor >= 1000;
  const button = (method, text, onClick) => html`<button class=${method} aria-label="${text}: ${name}"
    aria-disabled=${isPending(method, name)} onClick=${onClick}>${text}</button>`;
  const pause = (pausing) =>
    button(pausing ? "pause" : "resume", pausing ? "Pause" : "Resume", () =>
      setPaused(job, pausing, clustered),
    );
  const canPause = schedule !== null || listens;
  // Only its owner knows whether a job is paused.
  const either =
    job.owner && html`<details><summary>Pause or resume</summary>${pause(true)}${pause(false)}</details>`;
  return html`<tr key=${name} data-job=${name}>
    <th scope="row">
      <a class="name" href=${linkTo({ job: name })}>${name}</a><small>${about.filter(Boolean).join(" · ")}</small>
    </th>
    <td class="state">${badge(...badgeFor(job))}</td>
    <td class="recent">${slotStrip(job.slots)}</td>
    <td class="drift" data-label="Drift">${lastDrift !== null && duration(lastDrift)}</td>
    <td class="next" data-label="Next">${isLong ? `busy ${duration(runningFor)}` : until(job.nextRunAt, now)}</td>
    <td class="last">
      ${line("bad", job.hang)}
      ${line("bad", job.stuck && `A run is stuck: it began ${duration(runningFor)} ago.`)}
      ${line("warn", missReason && `${plural(missed[missReason], "slot")} missed by ${MISS_REASONS[missReason]}.`)}
      ${line("warn", job.unreadPoints > 0 && isCurrent(job) && `${plural(job.unreadPoints, "point")} could not be read.`)}
      ${job.lastError !== null && lastError(job, now)}
      ${job.owner ? ownerLink(job) : job.lastSuccessAt !== null && lastResult(job, now)}
    </td>
    <td class="actions">
      ${(schedule !== null || !listens) && button("call", "Run now", () => runNow(job))}
      ${(canPause || job.hang) && (job.owner ? either : pause(job.state !== "paused"))}
    </td>
  </tr>`;
}

function badgeFor({ health, state, stuck, listens, lastSuccessAt }) {
  if (stuck && health !== "paused") return ["failing", "Stuck"];
  if (health !== "ok") return [health, HEALTH_NAMES[health]];
  if (lastSuccessAt !== null) return ["ok", "OK"];
  return ["", state === "running" ? "Running" : listens ? "No message yet" : "Not run yet"];
}

function slotStrip(slots) {
  const tally = new Map();
  for (const mark of slots) tally.set(mark, (tally.get(mark) ?? 0) + 1);
  const words =
    [...tally].map(([mark, times]) => `${times} ${mark.replace("-", " ")}`).join(", ") || "no slots";
  return html`<span class="slots" role="img" title=${words} aria-label=${words}>
    ${slots.map((mark) => html`<i class="slot ${mark}"></i>`)}
  </span>`;
}

function ownerLink({ name, owner }) {
  const href = /^https?:\/\//.test(owner)
    ? `${owner.replace(/\/$/, "")}/${linkTo({ job: name })}`
    : undefined;
  return html`<p>Runs on <a href=${href}>${owner}</a>, which knows its results and whether it is paused.</p>`;
}

/** Whether the job's last values still follow its device. */
export function isCurrent({ schedule, listens, health, stuck, resultIsStale }) {
  return (
    (schedule !== null || listens) && !["paused", "failing"].includes(health) && !stuck && !resultIsStale
  );
}

function lastError({ lastError: message, lastErrorAt, lastSuccessAt, health }, now) {
  const isNews = health === "failing" || lastErrorAt > lastSuccessAt;
  return fold(`error ${isNews ? "bad" : ""}`, `${since(lastErrorAt, now)}: ${message}`, message);
}

function lastResult(job, now) {
  const { lastResult: result, lastSuccessAt, lastDuration } = job;
  const took = lastDuration === null ? "" : `, last scheduled run took ${duration(lastDuration)}`;
  const when = `${new Date(lastSuccessAt).toLocaleString()}${took}${job.lastResultTruncated ? ", shown in part" : ""}`;
  const age = isCurrent(job) && now - lastSuccessAt < AGE_SHOWN_AFTER ? "" : `${since(lastSuccessAt, now)}: `;
  const shared =
    job.shares &&
    result &&
    `${plural(result.masters, "master")} on ${result.listening}, ${plural(result.requests, "request")}`;
  const summary = shared || (result === null ? "succeeded" : oneLine(result));
  return fold(
    `result ${isCurrent(job) ? "" : "quiet"}`,
    age + summary,
    `${JSON.stringify(result, null, 2)}\n\n${when}`,
  );
}
