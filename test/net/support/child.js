// The other process in processes.test.ts. It answers in capitals over whatever it inherits.
import {
  adoptDatagramPort,
  adoptStreamConnection,
  adoptStreamPort,
  createReactor,
  Protocol,
  serverFromString,
} from "pollwright/reactor";

class Shout extends Protocol {
  dataReceived(data) {
    this.transport.write(data.toString().toUpperCase());
  }
}

const reactor = createReactor();
const shout = () => new Shout();
const [role] = process.argv.slice(2);

if (role === "inherit") {
  process.env.LISTEN_PID = String(process.pid);
  const ports = [
    await adoptStreamPort(reactor, 3, shout),
    await serverFromString(reactor, "systemd:name=control").listen(shout),
    await adoptDatagramPort(6, {
      datagramReceived: (data, from, port) => port.write(data.toString().toUpperCase(), from),
    }),
  ];
  adoptStreamConnection(reactor, 5, shout);
  process.on("message", (greeting, socket) =>
    adoptStreamConnection(reactor, socket, shout).transport.write(greeting),
  );
  console.log(JSON.stringify(ports.map((port) => port.getHost())));
} else {
  await serverFromString(reactor, role).listen(shout);
}
