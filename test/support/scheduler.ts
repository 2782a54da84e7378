import { MemoryReactor } from "pollwright/testing";
import { silentLogger as log } from "../../src/base/logger.ts";
import { buildCatalog } from "../../src/jobs/definition/catalog.ts";
import { Scheduler } from "../../src/jobs/running/scheduler.ts";
import { Metrics } from "../../src/metrics/metrics.ts";

/** A scheduler with no worker around it, and the checked form of one aligned job, "job". */
export function bareScheduler(definition, environment = {}) {
  const reactor = new MemoryReactor();
  const scheduler = new Scheduler({
    reactor,
    log,
    metrics: new Metrics(reactor.clock, log),
    env: {},
    ...environment,
  });
  const exported = { every: "1s", align: true, ...definition };
  const job = buildCatalog([{ group: "job", file: "job", exported }]).get("job");
  return { clock: reactor.clock, scheduler, job };
}
