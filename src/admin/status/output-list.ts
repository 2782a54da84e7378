import { outputId } from "../../jobs/running/hung-parts.ts";
import type { OutputStatus } from "../../outputs/delivery.ts";
import { adviceOn } from "./advice.ts";
import type { StatusEnvironment } from "./environment.ts";

/** Seconds, past the pause that the output makes between two batches. */
const BEHIND_AFTER = 10;

type OutputHealth = "removed" | "paused" | "failing" | "dropping" | "unconfirmed" | "behind" | "ok";

export function listOutputs(environment: StatusEnvironment): (OutputStatus & { health: OutputHealth })[] {
  return environment.outputs().map((output) => ({
    ...output,
    health: healthOf(output, environment),
    advice: adviceOn(output.error),
  }));
}

function healthOf(output: OutputStatus, { scheduler }: StatusEnvironment): OutputHealth {
  const { name, kind, error, recentLoss, oldestSeconds, sendEverySeconds } = output;
  if (!kind) return "removed";
  if (scheduler.hung.places.has(outputId(name))) return "paused";
  if (error) return "failing";
  if (recentLoss) return recentLoss.outcome === "unconfirmed" ? "unconfirmed" : "dropping";
  return oldestSeconds > sendEverySeconds + BEHIND_AFTER ? "behind" : "ok";
}
