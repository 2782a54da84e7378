// Raw sockets, because an HTTP client would be slower than either server.
import { connect } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";

const CONNECTIONS = 16;
const [port, seconds] = [process.env.PORT, process.env.SECONDS].map(Number);
const body = JSON.stringify({ jsonrpc: "2.0", id: 1, method: "echo", params: { value: 21.5 } });
const head = ["POST /rpc HTTP/1.1", `host: 127.0.0.1:${port}`, "content-type: application/json"];
const request = Buffer.from([...head, `content-length: ${body.length}`, "", body].join("\r\n"));

let calls = 0;
for (let left = CONNECTIONS; left > 0; left--) {
  const socket = connect({ host: "127.0.0.1", port, noDelay: true });
  socket.write(request);
  socket.on("data", (bytes) => {
    if (!bytes.includes('"result":{"value":21.5}')) return;
    calls++;
    socket.write(request);
  });
}
await sleep(2000);
calls = 0;
await sleep(seconds * 1000);
console.log(JSON.stringify({ callsASecond: calls / seconds }));
