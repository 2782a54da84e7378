import { ConfigError } from "../../base/errors.ts";
import { checkedResource, type OtherJobs, otherJobsOf, type Resource, throwIfEnded } from "./resource.ts";

/** Another job, on this replica or any other. Inputs and results travel as JSON. */
export interface JobHandle<Result = unknown, Input = unknown> {
  /** Its last result, or `undefined` if it has none, or none within its `staleAfter`. Nothing runs. */
  latest(): Promise<Result | undefined>;
  /** Runs it, when it is free. */
  call(input?: Input): Promise<Result>;
}

/** Lets a job use another job's results. */
export function job<Result = unknown, Input = unknown>(name: string): Resource<JobHandle<Result, Input>> {
  return checkedResource<JobHandle<Result, Input>, OtherJobs>("job", () => {
    if (typeof name !== "string") throw new ConfigError('job: needs the name of a job, as in job("meter")');
    return {
      key: name,
      exclusive: false,
      reusable: true,
      open: (context) => otherJobsOf(context, `job("${name}")`),
      bind: (otherJobs, run) => ({
        async latest() {
          throwIfEnded(run);
          return (await otherJobs.latest(name, run)) as Result | undefined;
        },
        async call(input) {
          throwIfEnded(run);
          return (await otherJobs.call(name, input, run)) as Result;
        },
      }),
    };
  });
}
