// Publishes RATE messages a second at QoS 1, on 1,000 topics, from "start" until "stop". It answers with their number.
import { once } from "node:events";
import { connect } from "node:net";
import { generate } from "mqtt-packet";

const socket = connect(Number(process.env.PORT), "127.0.0.1");
socket.write(generate({ cmd: "connect", clientId: "sensors", keepalive: 0 }));
await once(socket, "data");
let published = 0;
let timer;

function publishDue(began) {
  const packets = [];
  for (const due = (process.env.RATE * (performance.now() - began)) / 1000; published < due; published++) {
    const message = {
      topic: `site/${published % 1000}`,
      payload: `{"t":${(published % 397) / 10},"battery":87}`,
    };
    packets.push(generate({ cmd: "publish", qos: 1, messageId: 1 + (published % 0xffff), ...message }));
  }
  socket.write(Buffer.concat(packets));
}

process.on("message", (message) => {
  if (message === "start") timer = setInterval(publishDue, 2, performance.now());
  if (message === "stop") clearInterval(timer);
  process.send(published);
});
console.log("{}");
