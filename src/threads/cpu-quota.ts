import { readFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { dirname, join } from "node:path";

type ReadText = (path: string) => string | undefined;

/** The processors that this process may use: the machine's, or fewer under a container's quota. */
export function usableProcessors(read: ReadText = readIfThere, cores = availableParallelism()): number {
  return Math.max(1, Math.min(cores, Math.floor(Math.min(quotaV1(read), quotaV2(read)))));
}

/** Any ancestor of our control group may hold the tightest quota. */
function quotaV2(read: ReadText): number {
  let quota = Infinity;
  for (
    let group = /^0::(\/.*)$/m.exec(read("/proc/self/cgroup") ?? "")?.[1] ?? "/";
    ;
    group = dirname(group)
  ) {
    const [time, period] = (read(join("/sys/fs/cgroup", group, "cpu.max")) ?? "").split(" ");
    quota = Math.min(quota, share(time, period));
    if (group === "/") return quota;
  }
}

function quotaV1(read: ReadText): number {
  return share(read("/sys/fs/cgroup/cpu/cpu.cfs_quota_us"), read("/sys/fs/cgroup/cpu/cpu.cfs_period_us"));
}

function share(time: string | undefined, period: string | undefined): number {
  const processors = Number(time) / Number(period);
  return processors > 0 ? processors : Infinity;
}

function readIfThere(path: string): string | undefined {
  try {
    return readFileSync(path, "utf8");
  } catch {
    return undefined;
  }
}
