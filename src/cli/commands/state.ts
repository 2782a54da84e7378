import type { Command } from "commander";
import { ConfigError } from "../../base/errors.ts";
import { toJson } from "../../base/json.ts";
import { DataFolder } from "../../disk/data-folder.ts";
import { UnknownJobError } from "../../jobs/errors.ts";
import { DamagedRecordError, decodeRecord, encodeRecord, type JobRecord } from "../../jobs/state/record.ts";
import { folderStore, recordFile } from "../../jobs/state/store.ts";
import { loadCatalog } from "../../worker/job-loader.ts";
import { addExamples, dataDirSetting, jobsSetting } from "../flags.ts";
import { print, reserveStdout } from "../output.ts";
import { callWorker, NoWorkerError, workerSetting } from "../running-worker.ts";

interface StateFlags {
  reset?: boolean;
  to?: string;
  dataDir: string;
  jobs: string;
}

export function addStateCommand(program: Command): void {
  const command = program
    .command("state")
    .description("Print a job's state as JSON, from a running worker or else from the data folder.")
    .argument("<name>", "the job")
    .option("--reset", "go back to the job's first value")
    .addOption(workerSetting())
    .addOption(dataDirSetting())
    .addOption(jobsSetting())
    .action(showState);
  addExamples(
    command,
    "pollwright state events",
    "pollwright state events --reset --to http://10.0.0.5:9464",
  );
}

async function showState(name: string, flags: StateFlags): Promise<void> {
  reserveStdout();
  const folder = new DataFolder(undefined, flags.dataDir);
  const askWorker = (): Promise<unknown> =>
    callWorker(flags.reset ? "worker.resetState" : "worker.state", { job: name }, flags);
  try {
    const state = (await isLeftIn(folder, name, flags))
      ? await fromFolder(folder, name, flags)
      : await askWorker().catch((error: unknown) => {
          if (flags.to || !(error instanceof NoWorkerError)) throw error;
          return fromFolder(folder, name, flags);
        });
    print(toJson(state, process.stdout.isTTY ? 2 : undefined));
  } finally {
    await folder.close();
  }
}

/** Whether the folder has the job's state and no worker. Whatever listens on the usual port is then another's. */
async function isLeftIn(folder: DataFolder, name: string, { to }: StateFlags): Promise<boolean> {
  if (to || !(await folder.readFile(recordFile(name), 1))) return false;
  return folder.open().then(
    () => true,
    (error) => !(error instanceof ConfigError),
  );
}

async function fromFolder(folder: DataFolder, name: string, { reset, jobs }: StateFlags): Promise<unknown> {
  const store = folderStore(folder, { readOnly: true });
  const stored = await store.load(name, {});
  if (stored === undefined) return firstValue(name, jobs);
  let record: JobRecord = {};
  try {
    record = decodeRecord(stored, store.placeOf(name));
  } catch (error) {
    if (!reset || !(error instanceof DamagedRecordError)) throw error;
  }
  if (!reset) return record.state ?? firstValue(name, jobs);
  await folder.open().catch((error: unknown) => {
    if (!(error instanceof ConfigError)) throw folder.explain(error);
    throw new ConfigError(`a worker is using ${folder.path}: say where it listens with --to, or stop it`);
  });
  await folderStore(folder).save(name, encodeRecord(name, { served: record.served }), {});
  // The job's file may be gone, which is one reason for a reset.
  return firstValue(name, jobs).catch(() => ({}));
}

async function firstValue(name: string, jobs: string): Promise<unknown> {
  const catalog = await loadCatalog(jobs);
  const job = catalog.get(name);
  if (!job) throw new UnknownJobError(name, catalog.keys());
  if (job.firstState === undefined) throw new ConfigError(`job "${name}" has no state option`);
  return JSON.parse(job.firstState);
}
