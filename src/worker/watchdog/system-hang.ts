import { writeSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { codeOf, messageOf } from "../../base/errors.ts";
import { printable } from "../../base/text.ts";
import { describePart, outputOf } from "../../jobs/running/hung-parts.ts";
import { formatDuration } from "../../time/duration.ts";
import type { Culprit, WatchdogSettings } from "./messages.ts";
import type { Announcement } from "./system-announce.ts";
import {
  exitProcess,
  listenForSignals,
  logOnMainThread,
  lookAtMainThread,
  stepToUsersCode,
} from "./system-process.ts";
import { writeHangRecord } from "./system-record.ts";

const MOST_JOBS_NAMED = 10;
/** How often, 10 ms apart, a line is offered to a pipe that is full. */
const WRITE_ATTEMPTS = 20;
/** A stall may be ending just as a signal comes, and an orderly stop is better. */
const RECOVERY_TIME = 200;
/** What an exit grants the engine. A signal must end the process within a second. */
const LONGEST_ANNOUNCEMENT = 600;

/** One long stall of the main thread, as the watching thread sees it. */
export class Hang {
  readonly #stopListening: () => void;
  #state: "suspected" | "looking" | "reported" | "over" = "suspected";
  #stalledFor = 0;
  #signal: string | undefined;
  #culprit: Culprit | undefined;
  #announcement: Promise<Announcement | undefined> | undefined;

  constructor(
    private readonly settings: WatchdogSettings,
    signals: readonly string[],
  ) {
    this.#stopListening = listenForSignals(signals, (signal) => void this.#signalled(signal));
  }

  /** Reports the stall the first time, and exits when a signal has come or the limit has passed. */
  async lasted(stalledFor: number): Promise<void> {
    const { limit } = this.settings;
    this.#stalledFor = stalledFor;
    if (this.#state === "suspected") {
      if (!(await this.#look())) return;
      this.#announcement = this.#announce();
      await this.#log(limit ? `the process exits if this lasts ${formatDuration(limit)}` : "no job can run");
    }
    if (this.#state !== "reported") return;
    if (this.#signal) await this.#exit(`exiting on ${this.#signal}`);
    else if (limit && stalledFor >= limit && (await this.#look()))
      await this.#exit(`exiting at the hang limit${this.#record()}`);
  }

  end(): void {
    this.#state = "over";
    this.#stopListening();
    void this.#announcement?.then((announcement) => announcement?.withdraw());
    this.#announcement = undefined;
  }

  async #announce(): Promise<Announcement | undefined> {
    const { cluster } = this.settings;
    const culprit = this.#culprit;
    if (!cluster || !culprit?.jobs.length) return undefined;
    let announcement: Announcement | undefined;
    try {
      announcement = await (await import("./system-announce.ts")).announceHang(cluster, culprit);
      await announcement.written;
    } catch (error) {
      await this.#log(`the job may hang another replica, since the engine was not told: ${messageOf(error)}`);
    }
    return announcement;
  }

  async #signalled(signal: string): Promise<void> {
    await sleep(RECOVERY_TIME);
    this.#signal = signal;
    if (this.#state === "reported") await this.lasted(this.#stalledFor);
  }

  /** Says whether the stall goes on, and is no debugger's doing. */
  async #look(): Promise<boolean> {
    this.#state = "looking";
    const { globalName } = this.settings;
    let seen = await lookAtMainThread(globalName);
    if (seen === "debugging") {
      this.end();
      return false;
    }
    if (seen && !seen.isUsers)
      seen = this.#culprit?.isUsers ? undefined : ((await stepToUsersCode(globalName)) ?? seen);
    if (this.#state !== "looking") return false;
    this.#culprit = seen ?? this.#culprit;
    this.#state = "reported";
    return true;
  }

  /** Gives what the log should add. */
  #record(): string {
    const { recordFile } = this.settings;
    if (!recordFile || !this.#culprit?.jobs.length) return "";
    const { jobs, file, line, sources } = this.#culprit;
    try {
      writeHangRecord(recordFile, { version: 1, time: Date.now(), jobs, file, line, sources });
      return "";
    } catch (error) {
      return `; the job will run again after a restart, since ${recordFile} cannot be written: ${messageOf(error)}`;
    }
  }

  async #exit(why: string): Promise<void> {
    this.#state = "over";
    const message = await this.#log(why);
    await Promise.race([this.#announcement, sleep(LONGEST_ANNOUNCEMENT)]);
    // A program's own logger may hold its lines back until the loop turns.
    if (!this.settings.directLog) await write(2, `pollwright: ${printable(message)}\n`);
    await exitProcess(this.settings.globalName, 1);
  }

  async #log(consequence: string): Promise<string> {
    const { directLog, globalName } = this.settings;
    const { jobs = [], file, line } = this.#culprit ?? {};
    const stalledMs = Math.round(this.#stalledFor);
    const length = formatDuration(Math.round(stalledMs / 100) * 100);
    const msg = `the event loop has hung for ${length} ${describe(this.#culprit)}: ${consequence}`;
    const only = jobs.length === 1 ? jobs[0] : undefined;
    const output = only && outputOf(only);
    const fields = { job: output ? undefined : only, output, file, line, stalledMs };
    if (!directLog) await logOnMainThread(globalName, fields, msg);
    else if (directLog.fd !== undefined) {
      const { formatLine } = (await import(directLog.formatter)) as {
        formatLine: (json: string, style: unknown) => string;
      };
      const json = JSON.stringify({ level: "error", time: new Date().toISOString(), ...fields, msg });
      await write(directLog.fd, formatLine(`${json}\n`, directLog.style));
    }
    return msg;
  }
}

function describe(culprit: Culprit | undefined): string {
  if (!culprit) return "in a call that cannot be interrupted, such as execSync or a read of a dead mount";
  const { jobs, file, line } = culprit;
  const names = jobs.slice(0, MOST_JOBS_NAMED).map((id) => (outputOf(id) ? describePart(id) : `"${id}"`));
  const more = jobs.length > names.length ? ` and ${jobs.length - names.length} more` : "";
  const who = ["outside any run", `in ${describePart(jobs[0] ?? "")}`][jobs.length];
  return (who ?? `in one of the jobs ${names.join(", ")}${more}`) + (file ? ` at ${file}:${line}` : "");
}

/** A thread's `process.stdout` goes through the main thread, so this writes to the descriptor. */
async function write(fd: number, text: string): Promise<void> {
  let rest = Buffer.from(text);
  for (let attempt = 0; rest.length > 0 && attempt < WRITE_ATTEMPTS; attempt++) {
    try {
      rest = rest.subarray(writeSync(fd, rest));
    } catch (error) {
      if (codeOf(error) !== "EAGAIN") return;
      await sleep(10);
    }
  }
}
