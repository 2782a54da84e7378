import { type Command, Option } from "commander";
import { animateDemoDevice, DEMO_CONTENTS } from "../../modbus/simulator/demo-device.ts";
import { ModbusSimulator } from "../../modbus/simulator/simulator.ts";
import { FRAMING_NAMES, type FramingName } from "../../modbus/wire/framings.ts";
import { formatAddress } from "../../net/network.ts";
import { serverFromString } from "../../net/strings/endpoints.ts";
import { createReactor } from "../../reactor/system-reactor.ts";
import { addExamples } from "../flags.ts";
import { print } from "../output.ts";
import { nextStopSignal } from "../signals.ts";
import { formatTable } from "../table.ts";

interface SimulateFlags {
  listen: string;
  framing?: FramingName;
}

export function addSimulateCommand(program: Command): void {
  const command = program
    .command("simulate")
    .description("Serve a simulated Modbus device to try things on.")
    .option("--listen <endpoint>", "where to serve it", "tcp:5020:interface=127.0.0.1")
    .addOption(new Option("--framing <name>", "default: tcp, or rtu on a serial port").choices(FRAMING_NAMES))
    .action(simulate);
  addExamples(command, "pollwright simulate", "pollwright simulate --listen 5021 --framing rtu");
}

async function simulate({ listen, framing }: SimulateFlags): Promise<void> {
  const reactor = createReactor();
  const simulator = new ModbusSimulator({ framing, animate: animateDemoDevice });
  const stopSignal = nextStopSignal();
  const port = await serverFromString(reactor, listen).listen((peer) =>
    simulator.buildProtocol(peer, reactor.clock),
  );
  print(`Simulating a Modbus device on ${formatAddress(port.getHost())}`);
  formatTable([["TABLE", "ADDRESS", "TYPE", "HOLDS"], ...DEMO_CONTENTS]).forEach(print);
  await stopSignal;
  await port.stopListening();
}
