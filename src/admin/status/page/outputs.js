import { fillRows, find, setBadge, setText } from "./dom.js";
import { count, duration } from "./format.js";

/** Seconds, past the pause that the output makes between two batches. */
const BEHIND_AFTER = 10;

export function showOutputs({ outputs }) {
  find("#outputs").hidden = outputs.length === 0;
  fillRows(find("#outputs tbody"), "output-row", outputs, (row, output) => {
    const { name, kind, target, queuedReadings, oldestSeconds, outcomes, error, lastDrop } = output;
    setText(find(".name", row), name);
    setText(find(".target", row), kind ? `${kind} ${target}` : "its file is gone");
    setBadge(find(".badge", row), ...badgeFor(output));
    const oldest =
      queuedReadings > 0 ? `, oldest ${duration(oldestSeconds * 1000).replace(" ", "\u00a0")}` : "";
    setText(find(".queue", row), `${count(queuedReadings)} queued${oldest}`);
    const { delivered, unconfirmed, ...drops } = outcomes;
    const dropped = Object.entries(drops).filter(([, readings]) => readings > 0);
    const reasons = dropped.map(([reason, readings]) => `${count(readings)} ${reason}`).join(", ");
    setText(
      find(".totals", row),
      `${count(delivered)} delivered, ${unconfirmed > 0 ? `${count(unconfirmed)} unconfirmed, ` : ""}${reasons ? `dropped: ${reasons}` : "none dropped"}`,
    );
    setText(find(".error", row), error ?? "");
    setText(find(".drop", row), lastDrop ? `Last dropped because ${lastDrop}` : "");
    const { refusedSeries, refusedSeriesCount } = output;
    const more = refusedSeriesCount - refusedSeries.length;
    const names =
      refusedSeries.map(({ series }) => series).join(", ") + (more > 0 ? ` and ${count(more)} more` : "");
    setText(find(".refused", row), names && `Refused in the last hour: ${names}`);
  });
}

function badgeFor({ kind, error, oldestSeconds, sendEverySeconds }) {
  if (!kind) return ["missed", "Removed"];
  if (error) return ["failing", "Failing"];
  return oldestSeconds > sendEverySeconds + BEHIND_AFTER ? ["missed", "Behind"] : ["ok", "OK"];
}
