import { type Command, Option } from "commander";
import { CancelledError, PollwrightError } from "../../base/errors.ts";
import { toJson } from "../../base/json.ts";
import { printable } from "../../base/text.ts";
import { type Table, TABLES } from "../../protocols/modbus/wire/functions.ts";
import { createReactor } from "../../reactor/system-reactor.ts";
import { shellWord } from "../../tables/setting.ts";
import { addExamples } from "../flags.ts";
import { complain, print } from "../output.ts";
import { addDeviceFlags, clientOptionsOf, type DeviceFlags, wholeNumberFlag } from "../read/device-flags.ts";
import { baudsFlag, endpointsToTry, paritiesFlag, unitsFlag } from "../scan/ranges.ts";
import { type FoundUnit, Scanner } from "../scan/scanner.ts";
import { stopRequests } from "../signals.ts";

const USUAL_UNITS = "1-247";
/** A gateway with this many devices, and no id unused, is less likely than a device that ignores the id. */
const SUSPICIOUSLY_MANY = 5;

interface ScanFlags extends DeviceFlags {
  units: number[];
  bauds?: number[];
  parities?: ReturnType<typeof paritiesFlag>;
  table: Table;
  address: number;
  json?: boolean;
}

type Finding = FoundUnit & { readonly endpoint: string; readonly next: string };

export function addScanCommand(program: Command): void {
  const command = program
    .command("scan")
    .description("Find the Modbus unit ids that answer on one endpoint. It only reads.")
    .argument("<endpoint>", "a device or gateway, such as tcp:10.0.0.7:502 or serial:/dev/ttyUSB0")
    .addOption(
      new Option("--units <ids>", "the unit ids to ask, such as 1-20,126")
        .argParser(unitsFlag)
        .default(unitsFlag(USUAL_UNITS), USUAL_UNITS),
    )
    .option("--bauds <rates>", "on a serial port, try each of these, such as 9600,19200", baudsFlag)
    .option("--parities <names>", "on a serial port, try each of these, such as none,even", paritiesFlag)
    .addOption(new Option("--table <name>", "the table to ask for").choices(TABLES).default("holding"))
    .option("--address <number>", "the wire address to ask for", wholeNumberFlag, 0)
    .option("--json", "print JSON")
    .action(scan);
  addDeviceFlags(command);
  addExamples(
    command,
    "pollwright scan tcp:10.0.0.7:502 --units 1-20",
    "pollwright scan serial:/dev/ttyUSB0 --bauds 9600,19200 --parities none,even --request-timeout 200ms",
  );
}

async function scan(given: string, flags: ScanFlags): Promise<void> {
  const { units, table, address, json } = flags;
  const endpoints = endpointsToTry(given, flags.bauds, flags.parities);
  const reactor = createReactor();
  const options = clientOptionsOf(flags, reactor.clock);
  const stop = new AbortController();
  void stopRequests(reactor.clock).first.then(() => stop.abort(new CancelledError("the scan was stopped")));
  const found: Finding[] = [];
  const total = endpoints.length * units.length;
  let asked = 0;
  let clue: string | undefined;
  try {
    for (const endpoint of endpoints) {
      const scanner = new Scanner(reactor, endpoint, options, { table, address, count: 1 }, stop.signal);
      try {
        for (const unit of units) {
          if (!flags.trace)
            showProgress(`${asked} of ${total} asked, ${found.length} found: unit ${unit} at ${endpoint}`);
          const answer = await scanner.ask(unit).finally(() => showProgress(""));
          asked++;
          if (!answer) continue;
          const finding = { ...answer, endpoint, next: nextCommand(answer, endpoint, flags) };
          found.push(finding);
          if (!json) describe(finding).map(printable).forEach(print);
        }
      } finally {
        clue ??= scanner.clue;
        await scanner.close();
      }
    }
  } catch (error) {
    if (!stop.signal.aborted) throw error;
    return complain("warning", `stopped after ${asked} of ${total} unit ids`);
  } finally {
    if (json && (asked > 0 || stop.signal.aborted)) print(toJson(found, 2));
  }
  if (found.length === 0) throw new PollwrightError(`no unit id answered\n${clue ?? adviceFor(given)}`);
  if (clue) complain("warning", clue);
  if (json) return;
  print(`${found.length} of ${total} unit ids answered.`);
  if (found.length === total && total >= SUSPICIOUSLY_MANY)
    print("That is all of them, so this is probably one device that ignores the unit id.");
}

function describe({ unit, exception, identification, sunspec, next }: Finding): string[] {
  const listed = (...parts: (string | null)[]): string => parts.filter(Boolean).join(", ") || "no name given";
  return [
    `unit ${unit} answers${exception === null ? "" : `, with exception ${exception}`}`,
    identification && `  identification: ${listed(...Object.values(identification))}`,
    sunspec &&
      `  SunSpec: ${listed(sunspec.maker, sunspec.model, sunspec.version, sunspec.serial && `serial ${sunspec.serial}`)}`,
    `  next: ${next}`,
  ].filter((line) => line !== null);
}

function nextCommand({ unit, sunspec }: FoundUnit, endpoint: string, flags: ScanFlags): string {
  const { table, address, framing, requestTimeout, pauseAfterConnect, pauseBetweenRequests } = flags;
  return [
    "pollwright read",
    shellWord(endpoint),
    sunspec ? "--sunspec" : `${address}${table === "holding" ? "" : ` --table ${table}`}`,
    `--unit ${unit}`,
    framing && `--framing ${framing}`,
    requestTimeout !== "1s" && `--request-timeout ${requestTimeout}`,
    pauseAfterConnect && `--pause-after-connect ${pauseAfterConnect}`,
    pauseBetweenRequests && `--pause-between-requests ${pauseBetweenRequests}`,
    flags.ignoreTransactionId && "--ignore-transaction-id",
    flags.echo && "--echo",
  ]
    .filter(Boolean)
    .join(" ");
}

function adviceFor(endpoint: string): string {
  const particular = /^serial:/i.test(endpoint)
    ? "Check the wiring. Try --bauds 9600,19200 --parities none,even"
    : "Try --units 0,255, or --framing rtu";
  return `${particular}, a longer --request-timeout, or an --address from the device's manual.`;
}

/** One line on a terminal, written over each time. */
function showProgress(text: string): void {
  const { stderr } = process;
  if (stderr.isTTY) stderr.write(`\r\x1b[K${printable(text).slice(0, (stderr.columns || 80) - 1)}`);
}
