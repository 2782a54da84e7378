import { fillList, fillRows, find, setText } from "./dom.js";
import { count, labelText, short, since } from "./format.js";
import { showTrend } from "./plot.js";

/** What a job's own page has below its row. */
export function showJob({ job, readings, points, errors, state, resources, now }) {
  setText(find("#job-file"), `/ ${job.file}`);
  find("#readings").hidden = readings.length === 0;
  fillRows(find("#readings tbody"), "reading-row", readings, (row, reading) =>
    fillReading(row, reading, now),
  );
  find("#points").hidden = points.length === 0;
  fillRows(find("#points tbody"), "point-row", points, fillPoint);
  find("#errors").hidden = errors.length === 0;
  fillList(
    find("#errors ul"),
    errors.map(({ message, lastAt, times }) => {
      return `${since(lastAt, now)}${times > 1 ? `, ${count(times)} times` : ""}: ${message}`;
    }),
  );
  fillFold(find("#state"), state && JSON.stringify(state, null, 2));
  const lines = resources.flatMap(({ kind, key, details }) => [
    `${kind} ${key}`,
    ...details.map((line) => `  ${line}`),
  ]);
  fillFold(find("#resources"), lines.join("\n"));
}

function fillReading(row, reading, now) {
  const { name, labels, value, unit, help, time } = reading;
  setText(find(".name", row), name);
  find(".name", row).title = help;
  setText(find(".labels", row), labelText(labels));
  setText(find(".value b", row), value === null ? "no value" : short(Number(value)));
  find(".value", row).title = value ?? "";
  find(".value", row).classList.toggle("quiet", value === null);
  setText(find(".unit", row), (value !== null && unit) || "");
  setText(find(".age", row), since(time, now));
  showTrend(find(".trend", row), reading, now);
}

function fillPoint(row, { name, type, address, raw, value, why }) {
  setText(find(".name", row), name);
  setText(find(".type", row), type);
  setText(find(".address", row), address);
  setText(find(".registers", row), raw);
  setText(find(".last", row), value ?? why);
  find(".last", row).classList.toggle("bad", value === null);
}

function fillFold(details, text) {
  details.hidden = !text;
  setText(find("pre", details), text ?? "");
}
