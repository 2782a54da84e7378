import test from "ava";
import { freePort, runCli, startWorker, tempFolder } from "../support/processes.ts";

const files = {
  "double.ts": `import { defineJob, JobError } from "pollwright";
    export default defineJob({ run({ input }) {
      if (input < 0) throw new JobError("NEGATIVE", "too small");
      return { twice: 2 * input };
    } });`,
};

test("pollwright call prints the result alone, and explains each failure", async (t) => {
  const env = { POLLWRIGHT_TOKEN: "secret" };
  const { url, port } = await startWorker(t, ["--jobs", tempFolder(t, files)], { env });
  const call = (...args) => runCli(t, ["call", ...args], { env });
  const [done, failed, unknown, absent] = await Promise.all([
    runCli(t, ["call", "double", "--input", "21"], { env: { ...env, POLLWRIGHT_LISTEN: `tcp:${port}` } }),
    call("double", "--to", url, "--input", "-1"),
    call("duoble", "--to", url),
    call("double", "--to", `127.0.0.1:${await freePort()}`),
  ]);
  t.like(done, { code: 0, stdout: '{"twice":42}\n', stderr: "" });
  t.like(failed, { code: 1, stdout: "", stderr: 'error: job "double" failed: too small (NEGATIVE)\n' });
  t.like(unknown, { code: 2, stderr: 'error: there is no job "duoble": did you mean "double"?\n' });
  t.is(absent.code, 1);
  t.regex(absent.stderr, /cannot connect.*\n.*pollwright run/);
});
