import * as z from "zod";
import { messageOf } from "../../../base/errors.ts";
import { optionsSchema, parseOptions, pick } from "../../../base/options.ts";
import type { JobDefinition } from "../../../jobs/definition/define-job.ts";
import { checkedResource } from "../../../jobs/resources/resource.ts";
import { ServerEndpoint } from "../../../net/endpoint.ts";
import type { ServerTarget } from "../../../net/network.ts";
import { parseServerEndpoint } from "../../../net/strings/endpoints.ts";
import { addressList } from "../../../net/system/address-list.ts";
import { integerOption } from "../../../points/options.ts";
import { modbus } from "../client/client.ts";
import type { Line } from "../client/line.ts";
import {
  MODBUS_OPTION_NAMES,
  type ModbusOptions,
  modbusOptionsShape,
  parseModbusSettings,
} from "../client/options.ts";
import { Gateway, type GatewayStatus } from "./gateway.ts";

export interface ShareModbusOptions extends ModbusOptions {
  /** Default: the file's path without its extension, as for any job. */
  name?: string | undefined;
  /** The device, as the jobs that poll it name it. */
  endpoint: string;
  /** Where other masters connect, such as `"tcp:1502"`. It is on loopback unless it names an `interface`. */
  listen: string;
  /** Pass every function code, and not only those that are known to be reads. */
  writes?: boolean | undefined;
  /** The IP addresses or networks that may connect, such as `"10.0.1.0/24"`. Default: all. */
  allow?: readonly string[] | undefined;
  /** The unit ids that may be asked. Default: `unit` if that is given, and otherwise all. */
  units?: readonly number[] | undefined;
}

/** The schema's step that turns what `parse` throws into a fault of the option. */
function parsedBy<Given, Parsed>(parse: (given: Given) => Parsed) {
  return (given: Given, context: z.RefinementCtx): Parsed => {
    try {
      return parse(given);
    } catch (error) {
      context.addIssue(messageOf(error));
      return z.NEVER;
    }
  };
}

const schema = optionsSchema({
  ...modbusOptionsShape,
  name: z.unknown().optional(),
  endpoint: z.unknown().optional(),
  listen: z.string('must say where to listen, such as "tcp:1502"').transform(parsedBy(onLoopback)),
  writes: z.boolean().default(false),
  allow: z
    .array(z.string(), 'must be a list, such as ["10.0.1.0/24"]')
    .min(1)
    .transform(parsedBy(addressList))
    .optional(),
  units: z.array(integerOption(0, 255), "must be a list, such as [1, 2]").min(1).optional(),
});

/** A job through which other Modbus TCP masters reach a device, over the worker's one connection to it. */
export function shareModbus(options: ShareModbusOptions): JobDefinition {
  const { name, endpoint } = options;
  const lineOptions = pick(options, MODBUS_OPTION_NAMES);
  const device = modbus(endpoint, lineOptions);
  const gateway = checkedResource<GatewayStatus, Gateway>("listener", () => {
    const { listen, allow, writes, ...rest } = parseOptions(schema, options);
    const units = rest.units ?? (options.unit === undefined ? undefined : [options.unit]);
    const { request, line } = parseModbusSettings(endpoint, lineOptions);
    const rules = { endpoint: device.key, writes, units, request, framing: line.framing };
    return {
      key: listen.name,
      settings: { ...line, ...rules, allow: options.allow, listen: options.listen },
      reusable: true,
      files: device.files,
      details: [
        `${writes ? "reads and writes" : "reads"} of ${units ? `unit ${units.join(", ")}` : "any unit"}, ` +
          `from ${options.allow?.join(", ") ?? "any address that reaches it"}`,
      ],
      async open(context) {
        const shared = await context.acquire<Line>(device);
        const opened = new Gateway(context, shared, listen.name, { ...rules, allow });
        await opened.listen(new ServerEndpoint(context.reactor, listen));
        return opened;
      },
      bind: (opened) => opened.status(),
      close: (opened) => opened.close(),
    };
  });
  return {
    ...(name !== undefined && { name }),
    // A run shows the listener's status. If the port was taken, it fails and so tries again.
    every: "5s",
    runAtStart: true,
    // The gateway's faults include the device's.
    use: gateway.faults ? { gateway } : { device, gateway },
    run: ({ use }) => use.gateway,
  };
}

/** Modbus has no login, so an endpoint that names no interface does not mean every interface here. */
function onLoopback(listen: string): ServerTarget {
  const target = parseServerEndpoint(listen);
  const host = target.address.type === "tcp" ? target.address.host : undefined;
  const isImplied = (host === "0.0.0.0" || host === "::") && !listen.replaceAll("\\", "").includes(host);
  const spelled = listen.trim().replace(/^:?(?=\d+$)/, "tcp:");
  return isImplied
    ? parseServerEndpoint(`${spelled}:interface=${host === "::" ? "[::1]" : "127.0.0.1"}`)
    : target;
}
