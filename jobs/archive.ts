import { appendFile, mkdir } from "node:fs/promises";
import { join } from "node:path";
import { defineOutput } from "pollwright/outputs";

/** A spreadsheet takes a cell that starts with = + - or @ for a formula, even in quotes. An apostrophe keeps it text. */
const cell = (text: string) => `"${text.replace(/^\s*[=+\-@]/, "'$&").replaceAll('"', '""')}"`;
/** With no bare semicolon, since in some countries a spreadsheet starts a new cell there. */
const json = (labels: object) => JSON.stringify(labels).replaceAll(";", "\\u003b");

// An output: it writes every reading to a CSV file for each day. If it throws, the readings wait on disk.
export default defineOutput({
  async send(readings) {
    const folder = process.env.ARCHIVE_DIR || "archive";
    const days = new Map<string, string>();
    for (const { time, name, labels, value, unit = "" } of readings) {
      const date = new Date(time).toISOString();
      const line = `${date},${name},${cell(json(labels))},${value},${cell(unit)}\n`;
      days.set(date.slice(0, 10), (days.get(date.slice(0, 10)) ?? "") + line);
    }
    await mkdir(folder, { recursive: true });
    for (const [day, lines] of days) await appendFile(join(folder, `${day}.csv`), lines);
  },
});
