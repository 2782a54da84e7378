import { roundTo } from "../../../points/scale.ts";
import type { Clock } from "../../../time/clock.ts";
import type { SetValues } from "../simulator/memory.ts";
import { type Animation, ModbusSimulator } from "../simulator/simulator.ts";
import type { Frame } from "../wire/framing.ts";
import type { FramingName } from "../wire/framings.ts";
import { BASES, HEADER_SIZE, MARKER } from "./discovery.ts";
import type { SunSpecModel } from "./model.ts";
import { sunSpecRegisters } from "./registers.ts";

/** Totals start again after this many seconds, long before they would pass 32 bits. */
const COUNTER_PERIOD = 1e9;
const MEANINGS: Record<number, string> = {
  1: "maker and serial number",
  103: "three-phase inverter",
  120: "ratings",
  123: "power limit",
  160: "two strings",
  203: "grid meter",
  802: "battery",
};

const RATED_WATTS = 8000;
/** The registers of the power limit, counted from the header of model 123. It is in hundredths of a percent. */
const LIMIT = { percent: 5, revertAfter: 7, enabled: 9 };

/** A house with a solar inverter, a battery and a grid meter, on a day when it is always noon. */
export function animateSunSpecDevice(set: SetValues, seconds: number, mostWatts?: number): void {
  set("holding", BASES[0], sunSpecRegisters(modelsAt(seconds, mostWatts)));
}

/** That house, with an inverter that obeys its power limit until the revert timer runs out. */
export class SimulatedInverter extends ModbusSimulator {
  readonly #controls = placedModels().find(({ id }) => id === 123)?.first as number;
  #limitSetAt = -Infinity;

  constructor(framing?: FramingName) {
    const animate: Animation = (set, seconds) => {
      const share = this.#register("enabled") === 1 ? this.#register("percent") / 10_000 : 1;
      animateSunSpecDevice(set, seconds, Math.floor(share * RATED_WATTS));
    };
    super({ framing, animate });
  }

  protected override answer(frame: Frame, isTcp: boolean, clock: Clock): Buffer | undefined {
    const revertAfter = 1000 * this.#register("revertAfter");
    if (revertAfter > 0 && clock.now() >= this.#limitSetAt + revertAfter)
      this.set("holding", this.#controls + LIMIT.enabled, 0);
    const request = this.decode(frame);
    if (typeof request !== "number" && request.values && request.function.table === "holding") {
      const first = request.address - this.#controls;
      if (first <= LIMIT.enabled && first + request.count > LIMIT.percent) this.#limitSetAt = clock.now();
    }
    return super.answer(frame, isTcp, clock);
  }

  #register(name: keyof typeof LIMIT): number {
    return this.get("holding", this.#controls + LIMIT[name])[0] as number;
  }
}

/** What `pollwright simulate` prints about it. */
export function sunSpecContents(): string[][] {
  return placedModels().map(({ id, first, last }) => [
    "holding",
    `${first}-${last}`,
    `SunSpec ${id}`,
    MEANINGS[id] as string,
  ]);
}

function placedModels(): { id: number; first: number; last: number }[] {
  let address = BASES[0] + MARKER.length;
  const registers = sunSpecRegisters(modelsAt(0));
  return modelsAt(0).map(({ id }) => {
    const first = address;
    address += HEADER_SIZE + (registers[first - BASES[0] + 1] as number);
    return { id, first, last: address - 1 };
  });
}

function modelsAt(seconds: number, mostWatts = RATED_WATTS): SunSpecModel[] {
  const wave = (period: number): number => Math.sin((2 * Math.PI * seconds) / period);
  const total = (watts: number): number => 1000 + Math.floor(((seconds % COUNTER_PERIOD) * watts) / 3600);
  const sun = [3000 + 900 * wave(300), 2200 + 700 * wave(190)];
  const batteryWatts = Math.round(-900 * wave(1200));
  const usable = Math.max(0, mostWatts / 0.97 - batteryWatts) / sun.reduce((sum, watts) => sum + watts);
  const strings = sun.map((watts) => Math.round(watts * Math.min(1, usable)));
  const dcWatts = strings.reduce((sum, watts) => sum + watts);
  const acWatts = usable < 1 ? mostWatts : Math.min(mostWatts, Math.round(0.97 * (dcWatts + batteryWatts)));
  const gridWatts = Math.round(4500 + 1500 * wave(140) - acWatts);
  const volts = (phase: number): number => roundTo(230 + phase + 2 * wave(47 + 6 * phase), 1);
  const ac = (W: number): SunSpecModel["points"] => {
    const amperes = roundTo(Math.abs(W) / 690, 2);
    return {
      ...{ W, VA: Math.abs(W), PF: 100, Hz: roundTo(50 + 0.03 * wave(29), 2) },
      ...{ A: roundTo(3 * amperes, 2), AphA: amperes, AphB: amperes, AphC: amperes },
      ...{ PhVphA: volts(0), PhVphB: volts(1), PhVphC: volts(2) },
    };
  };
  const module = strings.map((DCW, at) => {
    const DCV = 410 - 60 * at;
    return { ID: at + 1, DCW, DCV, DCA: roundTo(DCW / DCV, 2), DCWH: total(3000 - 800 * at), DCSt: "MPPT" };
  });
  const inverter = {
    WH: total(5044),
    DCW: dcWatts,
    TmpCab: roundTo(41 + 3 * wave(600), 1),
    St: usable < 1 ? "THROTTLED" : "MPPT",
    Evt1: 0,
  };
  const battery = {
    ...{ WHRtg: 10_000, SoC: roundTo(60 - 20 * Math.cos((2 * Math.PI * seconds) / 1200), 1), SoH: 98 },
    ...{ W: batteryWatts, V: 400, ChaSt: batteryWatts < 0 ? "CHARGING" : "DISCHARGING", Evt1: 0 },
  };
  return [
    { id: 1, points: { Mn: "Pollwright", Md: "Simulated inverter", Vr: "1.0", SN: "SIM-0001" } },
    { id: 103, points: { ...ac(acWatts), ...inverter } },
    { id: 120, points: { DERTyp: "PV_STOR", WRtg: RATED_WATTS } },
    { id: 160, points: { module } },
    { id: 802, points: battery },
    {
      id: 123,
      points: { WMaxLimPct: 100, WMaxLimPct_SF: -2, WMaxLimPct_RvrtTms: 0, WMaxLim_Ena: "DISABLED" },
    },
    { id: 1, points: { Mn: "Pollwright", Md: "Simulated meter", Vr: "1.0", SN: "SIM-0002" } },
    { id: 203, points: { ...ac(gridWatts), TotWhExp: total(900), TotWhImp: total(356), Evt: 0 } },
  ];
}
