import test from "ava";
import { fileURLToPath } from "node:url";
import fc from "fast-check";
import { AlreadyCalledError, Deferred } from "pollwright/reactor";
import { PYTHON, start } from "../../support/processes.ts";

const SIZE = 4;

/** A Deferred waits for, or fires, only later ones, so there are no rings. */
const operation = fc
  .tuple(
    fc.constantFrom(
      "addCallback",
      "addErrback",
      "addBoth",
      "addBoth",
      "callback",
      "errback",
      "cancel",
      "chainDeferred",
    ),
    fc.nat(SIZE - 1),
    fc.constantFrom("value", "pass", "throw", "wait"),
    fc.nat(SIZE - 1),
  )
  .filter(([name, at, action, other]) => other > at || (action !== "wait" && name !== "chainDeferred"));

function run(program) {
  const trace = [];
  const deferreds = Array.from(
    { length: SIZE },
    (_, at) => new Deferred(at % 2 ? () => trace.push(`canceller ${at}`) : undefined),
  );
  const handler = (step, action, other) => (result) => {
    trace.push(`${step} saw ${result?.name ?? result ?? null}`);
    if (action === "throw") throw new Error();
    return { value: step, pass: result, wait: deferreds[other] }[action];
  };
  for (const [step, [name, at, action, other]] of program.entries()) {
    const given = { callback: step, errback: new Error(), chainDeferred: deferreds[other] };
    try {
      deferreds[at][name](given[name] ?? handler(step, action, other));
    } catch (error) {
      trace.push(error instanceof AlreadyCalledError ? `${step} refused` : String(error));
    }
  }
  for (const deferred of deferreds) deferred.addErrback(() => {});
  return trace;
}

test("random programs run their callbacks as Twisted's Deferred does", async (t) => {
  const programs = fc.sample(fc.array(operation, { minLength: 8, maxLength: 24 }), {
    seed: 1,
    numRuns: 3000,
  });
  const twisted = start(t, PYTHON, [fileURLToPath(new URL("run_programs.py", import.meta.url))]);
  twisted.child.stdin.end(JSON.stringify({ size: SIZE, programs }));
  const { code, stdout, stderr } = await twisted.exited;
  t.is(code, 0, stderr);
  const traces = JSON.parse(stdout);
  const differing = programs
    .map((program, at) => ({
      program: program.join(" | "),
      ours: run(program).join(),
      theirs: traces[at].join(),
    }))
    .filter(({ ours, theirs }) => ours !== theirs)
    .sort((one, other) => one.program.length - other.program.length);
  t.deepEqual(differing.slice(0, 3), [], `${differing.length} differ`);
});
