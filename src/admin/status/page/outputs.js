import { resumeOutput } from "./actions.js";
import { count, duration, since } from "./format.js";
import { badge, fold, html, line, table } from "./parts.js";

const BADGES = {
  removed: ["missed", "Removed"],
  paused: ["failing", "Paused"],
  failing: ["failing", "Failing"],
  dropping: ["missed", "Lost readings"],
  unconfirmed: ["missed", "Unconfirmed"],
  behind: ["missed", "Behind"],
  ok: ["ok", "OK"],
};
const STAGE_NAMES = { aggregate: "aggregate", on_change: "onChange" };

export function outputList({ outputs }) {
  if (outputs.length === 0) return null;
  return html`<section id="outputs">
    <h2>Outputs</h2>
    ${table("Outputs", ["Output", "State", "Queue", "Since the start"], outputs.map(outputRow))}
  </section>`;
}

function outputRow(output) {
  const { name, kind, target, health, queuedReadings, oldestSeconds, error, advice, lastDrop, recentLoss } =
    output;
  const isRecent = recentLoss && recentLoss.outcome !== "unconfirmed";
  const when = isRecent ? ` ${since(0, recentLoss.secondsAgo * 1000)},` : "";
  const resume = html`<button aria-label="Resume: ${name}" onClick=${() => resumeOutput(name)}>Resume</button>`;
  return html`<tr key=${name}>
    <th scope="row"><span class="name">${name}</span><small>${kind ? `${kind} ${target}` : "its file is gone"}</small></th>
    <td class="state">${badge(...BADGES[health])}</td>
    <td>${count(queuedReadings)} queued${queuedReadings > 0 && `, oldest ${duration(oldestSeconds * 1000)}`}</td>
    <td class="last">
      ${line("", totalsText(output))}${line("bad", error)}${line("advice", advice)}
      ${line("warn", recentLoss && !isRecent && "The receiver's answer did not say whether it stored some readings.")}
      ${line(isRecent ? "warn" : "quiet", lastDrop && `Last dropped${when} because ${lastDrop}`)}
      ${refusedSeries(output)}
      ${health === "paused" && line("actions", resume)}
    </td>
  </tr>`;
}

function totalsText({ outcomes: { delivered, unconfirmed, ...drops }, reduced }) {
  const listed = (totals, word) =>
    Object.entries(totals).flatMap(([key, readings]) =>
      readings > 0 ? `${count(readings)} ${word(key)}` : [],
    );
  const dropped = listed(drops, String).join(", ");
  return [
    `${count(delivered)} delivered`,
    ...listed({ unconfirmed }, String),
    ...listed(reduced, (stage) => `reduced by ${STAGE_NAMES[stage]}`),
    dropped ? `dropped: ${dropped}` : "none dropped",
  ].join(", ");
}

function refusedSeries({ refusedSeries: latest, refusedSeriesCount: all }) {
  if (all === 0) return null;
  const lines = latest.map(
    ({ series, why, secondsAgo }) => `${series}, ${since(0, secondsAgo * 1000)}: ${why}`,
  );
  if (all > latest.length) lines.push(`and ${count(all - latest.length)} more`);
  const summary = `${count(all)} series refused in the last hour: ${latest.map(({ series }) => series).join(", ")}`;
  return fold("refused warn", summary, lines.join("\n"));
}
