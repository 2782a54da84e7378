import { getOrMake } from "../../base/maps.ts";
import { resourceId } from "../../jobs/definition/job.ts";
import { holdsUsersCode } from "../../jobs/resources/resource.ts";
import type { Part } from "../../jobs/running/hung-parts.ts";
import { userModules } from "../../loader/import-user-module.ts";
import { hashOfFile, realFile } from "../../loader/source-file.ts";
import { type Place, placesIn } from "../../loader/stack-places.ts";
import type { Culprit } from "./messages.ts";

/** Enough to see the user's code below a library's recursion. */
const MOST_FRAMES = 10_000;
/** An event or a timer began the stack, so the code may be a resource's, which needs no run in flight. */
const CALLBACK = /node:events|_onTimeout/;

/** An output with code of its own counts as a job here, under its `outputId`. */
export interface WatchedJobs {
  all(): Iterable<Part>;
  isRunning(name: string): boolean;
  /** The job whose code is on the stack, where that is known for sure. */
  current(): string | undefined;
  /** The same for a resource. All the jobs that use it are named, since any of them would open it again. */
  currentResource?(): string | undefined;
}

/** Says whose code is below this call on the stack. */
export function findCulprit(jobs: WatchedJobs | undefined): Culprit {
  const { stackTraceLimit } = Error;
  Error.stackTraceLimit = MOST_FRAMES;
  const stack = String(new Error().stack);
  Error.stackTraceLimit = stackTraceLimit;
  const places = placesIn(stack);
  const users = places.filter(({ file }) => !/[\\/]node_modules[\\/]/.test(file));
  const all = [...(jobs?.all() ?? [])];
  const names = jobs ? (knownJobs(jobs, all) ?? likelyJobs(jobs, all, users, CALLBACK.test(stack))) : [];
  const named = new Set(names);
  const files = new Set(all.filter(({ name }) => named.has(name)).map(({ file }) => file));
  const realFiles = [...files].flatMap((file) => realFile(file) ?? []);
  // A job that was given as an object has no file, so an edit of the code on the stack must lift its pause.
  const onStack = (): Culprit["sources"] =>
    Object.fromEntries([...new Set(users.map(({ file }) => file))].map((file) => [file, hashOfFile(file)]));
  return {
    ...(users[0] ?? places[0]),
    isUsers: users.length > 0,
    jobs: names,
    sources: realFiles.length > 0 ? userModules().hashesBelow(realFiles) : onStack(),
  };
}

function knownJobs(watched: WatchedJobs, all: readonly Part[]): string[] | undefined {
  const [job, id] = [watched.current(), watched.currentResource?.()];
  if (id === undefined) return job === undefined ? undefined : [job];
  return all
    .filter(({ resources }) => resources.some(([, each]) => resourceId(each) === id))
    .map(({ name }) => name);
}

/** The jobs whose file is on the stack, or else imports one that is. Those with a run in flight come first. */
function likelyJobs(
  watched: WatchedJobs,
  all: readonly Part[],
  places: readonly Place[],
  isCallback: boolean,
): string[] {
  const onStack = new Set(places.map(({ file }) => file));
  const byFile = new Map<string, Part[]>();
  for (const job of all) getOrMake(byFile, job.file, () => []).push(job);
  const where = (test: (file: string) => boolean): Part[] =>
    [...byFile].flatMap(([file, jobs]) => (test(realFile(file) ?? "") ? jobs : []));
  const owners = where((file) => onStack.has(file));
  // Jobs that were given as objects have no file, so any of them may have called this code.
  const importers = where(
    (file) => !file || [...userModules().below([file])].some((each) => onStack.has(each)),
  );
  const running = [owners, importers].map((jobs) => jobs.filter(({ name }) => watched.isRunning(name)));
  const likeliest = [...running, owners, importers].find((jobs) => jobs.length > 0) ?? [];
  const listening = isCallback
    ? importers.filter(({ resources }) => resources.some(([, each]) => holdsUsersCode(each)))
    : [];
  return [...new Set([...likeliest, ...listening])].map(({ name }) => name);
}
