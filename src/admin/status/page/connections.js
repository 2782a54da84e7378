import { count, plural, until } from "./format.js";
import { badge, html, line, pagedList, table } from "./parts.js";
import { linkTo } from "./view.js";

const STATE_NAMES = {
  idle: "Idle",
  connecting: "Connecting",
  preparing: "Connecting",
  connected: "Connected",
  waiting: "Down",
  stopping: "Closed",
  stopped: "Closed",
};

export function connectionList({ connections: { total, down, silent, matched, list }, job, now }) {
  if (matched === 0) return null;
  const rows = list.map((connection) => {
    const { endpoint, resource, nextRetryAt, lastError, failingJobs, jobError, advice } = connection;
    const failing = jobError && `${plural(failingJobs, "job")} failing: ${jobError}`;
    return html`<tr>
      <th scope="row"><a class="name" title="Its jobs" href=${linkTo({ resource })}>${endpoint}</a></th>
      <td class="state">${badge(...badgeFor(connection))}</td>
      <td class="next" data-label="Retry">${until(nextRetryAt, now)}</td>
      <td class="last">
        ${line("bad", lastError ?? failing)}${line("advice", advice)}
      </td>
    </tr>`;
  });
  const tally = `${count(down)} of ${count(total)} down${silent > 0 ? `, ${count(silent)} with no answer` : ""}`;
  const title = html`<h2>Connections <span class="quiet">${!job && tally}</span></h2>`;
  return pagedList(
    { id: "connections", title, pager: "connectionPage", matched },
    table("Connections", ["Endpoint", "State", "Next retry", "Last error"], rows),
  );
}

function badgeFor({ state, lastError, silent, failingJobs }) {
  if (silent) return ["failing", "No answer"];
  if (lastError) return ["failing", STATE_NAMES[state]];
  if (state !== "connected") return ["", STATE_NAMES[state]];
  return [failingJobs > 0 ? "missed" : "ok", "Connected"];
}
