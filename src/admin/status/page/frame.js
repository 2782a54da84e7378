// What every page has: the header with all that is wrong, the faults of files, and the form for the token.
import { setToken } from "./api.js";
import { count, plural } from "./format.js";
import { badge, changed, html, line } from "./parts.js";
import { chosen, linkTo } from "./view.js";

/** Each with its tone, its words and where to look, worst first. No filter hides any. */
function troublesOf({ totals, hung, outputs, connections, reloadFaultCount, leftOut }) {
  const outputsThatAre = (...healths) => outputs.filter(({ health }) => healths.includes(health)).length;
  const jobs = (health) => linkTo({ health });
  return [
    ["failing", totals.failing, "job", "failing", jobs("failing")],
    ["failing", outputsThatAre("failing", "paused"), "output", "not delivering", "./#outputs"],
    ["failing", connections.down + connections.silent, "connection", "in trouble", "./#connections"],
    ["failing", hung, "hang", "to mend", hung > outputsThatAre("paused") ? jobs("paused") : "./#outputs"],
    [
      "failing",
      reloadFaultCount,
      "fault",
      leftOut.length > 0 ? "in files left out" : "in a refused edit",
      "#refused",
    ],
    ["missed", outputsThatAre("dropping", "unconfirmed"), "output", "with losses", "./#outputs"],
    ["missed", outputsThatAre("behind", "removed"), "output", "behind", "./#outputs"],
    ["missed", totals.missed, "job", "missing slots", jobs("missed")],
    ["missed", totals.unassigned, "job", "unassigned", jobs("unassigned")],
  ].flatMap(([tone, number, noun, what, href]) =>
    number > 0 ? { tone, href, text: `${plural(number, noun)} ${what}` } : [],
  );
}

function describe({ status, message }) {
  if (status === 401) return { name: "Locked" };
  if (status === 404) return { name: "No such job", text: `The worker has no job named "${chosen("job")}".` };
  if (status) return { name: "Refused", text: `Refused: ${message}.` };
  return { name: "Offline", text: "The worker does not answer, so nothing here is current. Trying again." };
}

export function titleOf(status, problem) {
  const troubles = problem
    ? [describe(problem).name]
    : status
      ? troublesOf(status).map(({ text }) => text)
      : [];
  return [troubles.join(", "), chosen("job"), "Pollwright"].filter(Boolean).join(" · ");
}

export function header(status, problem) {
  const { name, text } = problem ? describe(problem) : { name: status ? "Live" : "Connecting" };
  const troubles = status && !problem ? troublesOf(status) : [];
  const wayOut = problem?.status && html`<a href="./">All jobs</a>`;
  return html`<header>
    <img src="assets/icon.svg" alt="" width="28" height="28" />
    <h1><a href="./">Pollwright</a></h1>
    <span class="quiet">${status?.version}</span>
    <nav id="troubles" class="bar" aria-label="Trouble">
      ${troubles.map(({ tone, text, href }) => html`<a class="badge ${tone}" href=${href}>${text}</a>`)}
    </nav>
    <span id="live" role="status">${badge(text ? "failing" : status && troubles.length === 0 ? "ok" : "", name)}</span>
    <a href="metrics">Metrics</a>
    ${text && html`<p id="problem" class="panel" role="alert">${text} ${wayOut}</p>`}
  </header>`;
}

export function faultPanel({ reloadFaults, reloadFaultCount, leftOut }) {
  if (reloadFaultCount === 0) return null;
  const [heading, note] =
    leftOut.length > 0
      ? [
          "Some jobs have faults, and are left out",
          `Not running, in whole or in part: ${leftOut.join(", ")}.`,
        ]
      : ["An edit was refused, and is not live", "The last good version runs on, until the worker restarts."];
  const more = reloadFaultCount - reloadFaults.length;
  return html`<div id="refused" class="panel failing" role="alert">
    <h2>${heading}</h2>
    <ul>${reloadFaults.map((fault) => html`<li>${fault}</li>`)}</ul>
    ${line("quiet", more > 0 && `The log has ${count(more)} more.`)}${line("quiet", note)}
  </div>`;
}

const focusOnce = (element) => element?.focus();

export function loginForm({ hadToken }) {
  function onSubmit(event) {
    event.preventDefault();
    setToken(event.target.elements.token.value.trim());
    event.target.reset();
    changed({ ask: true });
  }
  return html`<form id="login" class="panel" onSubmit=${onSubmit}>
    <h2>This worker needs its token</h2>
    <p class="quiet">It is the value of POLLWRIGHT_TOKEN. This tab keeps it until you close the tab.</p>
    <div class="bar">
      <input name="token" type="password" aria-label="Token" autocomplete="current-password" required
        ref=${focusOnce} />
      <button class="primary">Sign in</button>
    </div>
    <p class="bad" role="alert">${hadToken && "That token is wrong."}</p>
  </form>`;
}
