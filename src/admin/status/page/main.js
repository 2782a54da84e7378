/* global document, location */
import { fetchStatus, hasToken, setToken, WorkerError } from "./api.js";
import { showConnections } from "./connections.js";
import { create, fillList, find, setBadge, setText } from "./dom.js";
import { count } from "./format.js";
import { showJob } from "./job.js";
import { HEALTH_NAMES, showJobs } from "./jobs.js";
import { showOutputs } from "./outputs.js";

const PAGE_SIZE = 50;
const REFRESH_EVERY = 1000;
const TYPING_PAUSE = 120;

/** Set on a job's own page. */
const jobName = new URLSearchParams(location.search).get("job");
const filterField = find(jobName === null ? "#filter" : "#reading-filter");
const view = { filter: "", health: "", offset: 0 };
let matched = 0;
let viewChanged = false;
let timer;
/** An answer to any but the latest request is dropped. */
let latest = 0;

function refreshIn(delay) {
  latest++;
  clearTimeout(timer);
  timer = setTimeout(refresh, delay);
}

function changeView(change, delay = 0) {
  Object.assign(view, { offset: 0 }, change);
  viewChanged = true;
  refreshIn(delay);
}

async function refresh() {
  if (document.hidden) return;
  const request = latest;
  const { filter, health, offset } = view;
  const query = {
    filter,
    offset,
    limit: PAGE_SIZE,
    ...(health && { health }),
    ...(jobName !== null && { name: jobName }),
  };
  const { status, error } = await fetchStatus(query).then(
    (status) => ({ status }),
    (error) => ({ error }),
  );
  if (request !== latest) return;
  if (error?.status === 401) return askForToken();
  refreshIn(REFRESH_EVERY);
  if (status) show(status);
  else showProblem(error);
}

function show(status) {
  ({ matched } = status);
  if (view.offset > 0 && view.offset >= matched) return changeView({});
  find("#login").hidden = find("#problem").hidden = true;
  find("#content").hidden = false;
  find("#content").classList.remove("stale");
  setBadge(find("#live"), "ok", "Live");
  setText(find("#version"), status.version);
  showFaults(status);
  const jobs = status.jobs ?? [status.job];
  showJobs({ jobs, now: status.now }, { asked: viewChanged, changed: () => refreshIn(0) });
  viewChanged = false;
  if (jobName === null) showAll(status);
  else showOne(status);
}

function showFaults({ reloadFaults, leftOut }) {
  const [heading, note] =
    leftOut.length > 0
      ? [
          "Some jobs have faults, and are left out",
          `Not running, in whole or in part: ${leftOut.join(", ")}.`,
        ]
      : ["An edit was refused, and is not live", "The last good version runs on, until the worker restarts."];
  find("#refused").hidden = reloadFaults.length === 0;
  setText(find("#refused h2"), heading);
  fillList(find("#refused ul"), reloadFaults);
  setText(find("#refused p"), note);
}

function showAll(status) {
  const { counts, total } = status;
  document.title = counts.failing ? `${count(counts.failing)} failing · Pollwright` : "Pollwright";
  showCounts(counts);
  showRange(total === 0 ? "There are no jobs." : "No job matches.");
  showOutputs(status);
  showConnections(status);
}

function showOne(status) {
  document.title = `${jobName} · Pollwright`;
  showRange(view.filter ? "No reading matches." : "This job has no readings here now.");
  showJob(status);
}

function showCounts(counts) {
  const all = Object.values(counts).reduce((sum, jobs) => sum + jobs);
  for (const button of find("#healths").children) {
    const health = button.value;
    setText(button.lastChild, count(health ? counts[health] : all));
    button.hidden = counts[health] === 0 && health !== view.health;
    button.ariaPressed = String(health === view.health);
  }
}

function showRange(none) {
  const end = Math.min(view.offset + PAGE_SIZE, matched);
  setText(
    find("#range"),
    matched === 0 ? none : `${count(view.offset + 1)}–${count(end)} of ${count(matched)}`,
  );
  find("#previous").hidden = find("#next").hidden = matched <= PAGE_SIZE;
  // A button that is really disabled would lose the keyboard's focus.
  find("#previous").ariaDisabled = String(view.offset === 0);
  find("#next").ariaDisabled = String(end >= matched);
}

function showProblem(error) {
  const refused = error instanceof WorkerError;
  setBadge(find("#live"), "failing", refused ? "Refused" : "Offline");
  setText(
    find("#problem"),
    refused
      ? `Refused: ${error.message}.`
      : "The worker does not answer, so nothing here is current. Trying again.",
  );
  find("#problem").hidden = false;
  find("#content").classList.add("stale");
}

function askForToken() {
  setText(find("#login-problem"), hasToken() ? "That token is wrong." : "");
  setToken("");
  setBadge(find("#live"), "", "Locked");
  find("#content").hidden = find("#problem").hidden = true;
  find("#login").hidden = false;
  find("#token").focus();
}

function turnPage(by) {
  const offset = view.offset + by * PAGE_SIZE;
  if (offset >= 0 && offset < matched) changeView({ offset });
}

for (const [health, name] of Object.entries({ "": "All", ...HEALTH_NAMES })) {
  const button = create("button", {
    value: health,
    className: health,
    onclick: () => changeView({ health }),
  });
  button.append(`${name} `, create("b"));
  find("#healths").append(button);
}
for (const part of document.querySelectorAll(`[data-view=${jobName === null ? "job" : "all"}]`))
  part.remove();
filterField.oninput = ({ target }) => changeView({ filter: target.value }, TYPING_PAUSE);
find("#previous").onclick = () => turnPage(-1);
find("#next").onclick = () => turnPage(1);
find("#login").onsubmit = (event) => {
  event.preventDefault();
  setToken(find("#token").value.trim());
  event.target.reset();
  refreshIn(0);
};
document.addEventListener("visibilitychange", () => refreshIn(0));
document.addEventListener("keydown", (event) => {
  if (event.key !== "/" || event.target.matches("input, textarea")) return;
  event.preventDefault();
  filterField.select();
  filterField.focus();
});
changeView({ filter: filterField.value });
