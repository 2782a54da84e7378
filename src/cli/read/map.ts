import { toJson } from "../../base/json.ts";
import type { ModbusHandle } from "../../protocols/modbus/client/handle.ts";
import type { LoadedPoints } from "../../protocols/modbus/maps/map-file.ts";
import { describePlace, describeType, type ReadPlan } from "../../protocols/modbus/points/plan/read-plan.ts";
import { Poller, type PollSink } from "../../protocols/modbus/points/poller.ts";
import { type PointValue, resultOf } from "../../points/options.ts";
import type { Clock } from "../../time/clock.ts";
import { complain, print } from "../output.ts";
import { formatTable } from "../table.ts";
import { showValue } from "./show-value.ts";

/** Prints what could be read, and then rejects if that was not everything. */
export async function readMap(
  device: ModbusHandle,
  plan: ReadPlan & LoadedPoints,
  clock: Clock,
  { json }: { json?: boolean },
): Promise<void> {
  for (const note of plan.notes) complain("warning", note);
  const poller = new Poller(plan, clock);
  const values = new Map<string, PointValue | null>();
  try {
    const out: PollSink = {
      value: ({ name, spec, series }, value) => series && values.set(name, resultOf(spec.states, value)),
      missing: ({ name }) => values.set(name, null),
      isDue: () => true,
      isWatched: false,
    };
    await poller.poll(device, out);
  } finally {
    const refused = new Set(poller.refused.map(({ point }) => point.name));
    const rows = plan.points.map((point) => {
      const value = values.get(point.name);
      const shown = value === undefined ? "not read" : showValue(value, point.type);
      return [
        point.name,
        refused.has(point.name) ? "refused" : shown,
        point.unit ?? "",
        describePlace(point),
        describeType(point),
      ];
    });
    const table = [["NAME", "VALUE", "UNIT", "WIRE ADDRESS", "TYPE"], ...rows];
    const exported = plan.points.filter(({ series }) => series);
    const result = Object.fromEntries(exported.map(({ name }) => [name, values.get(name) ?? null]));
    if (values.size > 0) print(json ? toJson(result, 2) : formatTable(table).join("\n"));
  }
  if (poller.complaint) throw poller.complaint;
}
