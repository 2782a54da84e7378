import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { pythonWithTwisted } from "../support/processes.js";

const IN_FLIGHT = 50;
const WARM_UP_SECONDS = 1;

/** Calls a second of each AMP, with the same command and the same number in flight over one connection. */
export async function measureAmp({ seconds }) {
  const pollwright = await measure(process.execPath, "peer.js", seconds);
  const twisted = await measure(pythonWithTwisted(), "peer.py", seconds);
  return { pollwright, twisted };
}

async function measure(program, name, seconds) {
  const peer = fileURLToPath(new URL(name, import.meta.url));
  const server = spawn(program, [peer, "server"], { stdio: ["ignore", "pipe", "inherit"] });
  const ended = once(server, "close");
  try {
    const [port] = await Promise.race([once(server.stdout, "data"), ended.then(() => [])]);
    if (!port) throw new Error(`${name} ended before it listened`);
    const args = [peer, "client", Number(port), IN_FLIGHT, WARM_UP_SECONDS, seconds].map(String);
    return Math.round(Number((await promisify(execFile)(program, args)).stdout));
  } finally {
    server.kill();
    await ended;
  }
}
