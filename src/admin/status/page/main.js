/* global document, window */
// Asks the worker, and draws the whole page from its last answer and the URL.
import { render } from "preact";
import { dialog, outcomeBar } from "./actions.js";
import { heldNames, keepingAim, releaseRows, rowsFor } from "./aim.js";
import { fetchStatus } from "./api.js";
import { connectionList } from "./connections.js";
import { faultPanel, header, loginForm, titleOf } from "./frame.js";
import { jobPage } from "./job.js";
import { jobList } from "./jobs.js";
import { outputList } from "./outputs.js";
import { html } from "./parts.js";
import { choose, PAGE_SIZE, pageOf, queryOfView } from "./view.js";

const REFRESH_EVERY = 1000;
/** Often enough to keep the title true, and a job's plots going. */
const REFRESH_HIDDEN_EVERY = 30_000;
const TYPING_PAUSE = 120;

let status;
/** Why the last request failed. */
let problem;
let timer;
/** An answer to any but the latest request is dropped. */
let latest = 0;

function refreshIn(delay) {
  latest++;
  clearTimeout(timer);
  timer = setTimeout(refresh, delay);
}

async function refresh() {
  const request = latest;
  const query = [...queryOfView(), ...heldNames().map((name) => ["also", name])];
  const [answer, error] = await fetchStatus(query).then(
    (answer) => [answer],
    (error) => [undefined, error],
  );
  if (request !== latest) return;
  refreshIn(document.hidden ? REFRESH_HIDDEN_EVERY : REFRESH_EVERY);
  const overshot = answer && pagePastTheEnd(answer);
  if (overshot) return choose(overshot, { replace: true });
  problem = error;
  // What a worker last said is worth showing while it is away, but not once it has refused.
  if (answer || error.status) status = answer?.jobs ? { ...answer, rows: rowsFor(answer) } : answer;
  draw();
}

/** The change that leads back to the last page, if a list has become too short for the chosen one. */
function pagePastTheEnd({ matched, matchedReadings = matched, matchedPoints = 0, connections }) {
  const lengths = { page: matchedReadings, pointPage: matchedPoints, connectionPage: connections.matched };
  for (const [pager, length] of Object.entries(lengths)) {
    const last = Math.max(1, Math.ceil(length / PAGE_SIZE));
    if (pageOf(pager) > last) return { [pager]: last > 1 && last };
  }
}

function draw() {
  document.title = titleOf(status, problem);
  const content =
    status &&
    html`<div id="content" class=${problem ? "stale" : ""}>
    ${faultPanel(status)}
    ${status.job ? jobPage(status) : [jobList(status), outputList(status)]}
    ${connectionList(status)}
  </div>`;
  const page = html`${header(status, problem)}
    <main>${problem?.status === 401 && loginForm(problem)}${content}</main>
    ${outcomeBar()}${dialog()}`;
  keepingAim(() => render(page, document.querySelector("#page")));
}

window.addEventListener("popstate", () => {
  releaseRows();
  refreshIn(document.activeElement.id === "filter" ? TYPING_PAUSE : 0);
});
window.addEventListener("changed", ({ detail }) => {
  draw();
  if (detail.ask) refreshIn(0);
});
document.addEventListener("visibilitychange", () => refreshIn(0));
document.addEventListener("keydown", (event) => {
  if (event.key !== "/" || event.target.matches("input, textarea")) return;
  event.preventDefault();
  document.querySelector("#filter")?.select();
  document.querySelector("#filter")?.focus();
});
draw();
// The browser looked for the part that the URL names before there was any.
await refresh();
document.getElementById(window.location.hash.slice(1))?.scrollIntoView();
