import { atLeast, compare, printRows } from "../support/figures.js";
import { resultOf, startPeer, startWorker } from "../support/processes.js";

export async function rpc({ runs, seconds }) {
  const { measureAmp } = await import("../amp/index.js");
  const load = async (starting) => {
    const server = await starting;
    return resultOf("http-load.js", { PORT: server.port, SECONDS: seconds / 2 }).finally(server.stop);
  };
  const { amp, ...rows } = await compare(runs, {
    "node:http echo": () => load(startPeer("http-echo.js")),
    "Pollwright JSON-RPC": () => load(startWorker("echo")),
    amp: () => measureAmp({ seconds: seconds / 2 }),
  });
  rows["Twisted AMP"] = { callsASecond: amp.twisted };
  rows["Pollwright AMP"] = { callsASecond: amp.pollwright };
  printRows(rows, ["callsASecond"]);
  const [bare, jsonRpc] = Object.values(rows);
  atLeast("JSON-RPC / node:http", jsonRpc.callsASecond / bare.callsASecond, 0.5);
  atLeast("AMP / Twisted", amp.pollwright / amp.twisted, 3);
}
