import { DataFolder } from "../../src/disk/data-folder.ts";
import { recordFile } from "../../src/jobs/state/store.ts";

export const aligned = (definition) => ({ every: "1s", align: true, ...definition });
export const errorsOf = (worker) =>
  worker.logs.filter(({ level }) => level === "error").map(({ msg }) => msg);

export async function storedText(disk, job) {
  return (await new DataFolder(disk).readFile(recordFile(job), 2 ** 20))?.toString();
}

export async function storedState(disk, job) {
  return JSON.parse((await storedText(disk, job)) ?? "{}").state;
}

export async function diskWith(disk, job, text) {
  await new DataFolder(disk).replaceFile(recordFile(job), Buffer.from(text));
  return disk;
}
