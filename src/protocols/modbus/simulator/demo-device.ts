import type { Animation } from "./simulator.ts";

const SAMPLES = 64;
/** The energy counter starts again after this many seconds, long before it would pass 32 bits. */
const COUNTER_PERIOD = 100_000_000;

/** What `pollwright simulate` prints about the device below. */
export const DEMO_CONTENTS = [
  ["input", "0", "float32", "voltage, V"],
  ["input", "2", "float32", "current, A"],
  ["input", "4", "float32", "power, W"],
  ["input", "6", "float32", "frequency, Hz"],
  ["holding", "0-63", "uint16", "vibration samples"],
  ["holding", "72", "uint32 CDAB", "energy, 0.01 kWh"],
  ["coil", "0", "bool", "pump running"],
  ["discrete", "0", "bool", "high level"],
];

/** A pump with a power meter on it. */
export const animateDemoDevice: Animation = (set, seconds) => {
  const wave = (period: number): number => Math.sin((2 * Math.PI * seconds) / period);
  const volts = 230 + 2 * wave(47) + 0.4 * wave(3.1);
  const amperes = 15.6 + 3 * wave(120) + 0.2 * wave(5.3);
  set("input", 0, [volts, amperes, volts * amperes, 50 + 0.03 * wave(29)].flatMap(float32));

  const amplitude = 300 + 120 * wave(90);
  const sample = (_: unknown, at: number): number =>
    Math.round(500 + amplitude * Math.sin(seconds + (at * Math.PI) / 8));
  set("holding", 0, Array.from({ length: SAMPLES }, sample));

  // 3.6 kW is a hundredth of a kilowatt-hour every ten seconds.
  const energy = Math.floor((seconds % COUNTER_PERIOD) / 10);
  set("holding", 72, [energy & 0xffff, energy >>> 16]);
  set("coil", 0, true);
  set("discrete", 0, wave(60) > 0.5);
};

function float32(value: number): number[] {
  const bytes = Buffer.alloc(4);
  bytes.writeFloatBE(value);
  return [bytes.readUInt16BE(0), bytes.readUInt16BE(2)];
}
