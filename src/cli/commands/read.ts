import type { Command } from "commander";
import { ConfigError } from "../../base/errors.ts";
import { ModbusClient } from "../../protocols/modbus/client/client.ts";
import { MOST_BITS } from "../../protocols/modbus/points/point.ts";
import { createReactor } from "../../reactor/system-reactor.ts";
import { addExamples, countFlag } from "../flags.ts";
import { addMapFlags, type MapFlags, planOfFlags } from "../map-flags.ts";
import { readAddress } from "../read/address.ts";
import { addDeviceFlags, clientOptionsOf, type DeviceFlags, wholeNumberFlag } from "../read/device-flags.ts";
import { readMap } from "../read/map.ts";
import { addSunSpecFlags, readSunSpec, type SunSpecFlags } from "../read/sunspec.ts";

interface ReadFlags extends DeviceFlags, MapFlags, SunSpecFlags {
  unit: number;
  count?: number;
  json?: boolean;
}

export function addReadCommand(program: Command): void {
  const command = program
    .command("read")
    .description(
      "Read a Modbus device once: a SunSpec device, a whole register map, or one address in every type and byte order.",
    )
    .argument("<endpoint>", "the device, such as tcp:10.0.0.7:502 or serial:/dev/ttyUSB0")
    .argument("[address]", "a wire address, unless --addresses says otherwise")
    .option("--count <number>", "how many registers or bits to read from the address", countFlag(MOST_BITS))
    .option("--json", "print JSON")
    .option("--unit <id>", "the unit id, or slave address", wholeNumberFlag, 1)
    .option("--ignore-unit-id", "accept a reply whatever its unit id")
    .action(read);
  addDeviceFlags(command);
  addSunSpecFlags(command);
  addMapFlags(command);
  command.option(
    "--max-gap <number>",
    "how many unused addresses a request may read through",
    wholeNumberFlag,
  );
  addExamples(
    command,
    "pollwright read tcp:127.0.0.1:5020 0 --table input",
    "pollwright read tcp:127.0.0.1:5020 40073 --addresses modicon",
    "pollwright read tcp:127.0.0.1:5020 --map jobs/_meter.csv --addresses wire",
    "pollwright read tcp:10.0.0.7:502 --unit 126 --sunspec",
  );
}

async function read(endpoint: string, address: string | undefined, flags: ReadFlags): Promise<void> {
  if ([address, flags.map, flags.sunspec].filter((given) => given !== undefined).length !== 1) {
    throw new ConfigError(`give either an address or --map or --sunspec, as in "pollwright read ENDPOINT 0"`);
  }
  const plan = planOfFlags(flags);
  const reactor = createReactor();
  const device = new ModbusClient(reactor, endpoint, clientOptionsOf(flags, reactor.clock));
  try {
    if (plan) await readMap(device, plan, reactor.clock, flags);
    else if (flags.sunspec) await readSunSpec(device, reactor.clock, flags);
    else await readAddress(device, address ?? "", flags);
  } finally {
    await device.close();
  }
}
