import { join } from "node:path";
import test from "ava";
import { PYTHON, ROOT, start, tempFolder } from "../support/processes.ts";

/** Runs a command on a pseudo-terminal, closes that once it is ready, and prints how the command ended. */
const CLOSE_TERMINAL = `
import os, pty, sys
pid, terminal = pty.fork()
if not pid: os.execv(sys.argv[1], sys.argv[1:])
seen = b""
while b"ready" not in seen: seen += os.read(terminal, 4096)
os.close(terminal)
print(os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))
`;

test("a worker whose terminal closes stops cleanly", async (t) => {
  const cwd = tempFolder(t, { "jobs/tick.js": "export default { every: 50, run() {} };" });
  const worker = [process.execPath, join(ROOT, "dist/cli/main.js"), "run", "--listen", "127.0.0.1:0"];
  t.like(await start(t, PYTHON, ["-c", CLOSE_TERMINAL, ...worker], { cwd }).exited, { stdout: "0\n" });
});
