import { ascii } from "./ascii.ts";
import type { Framing } from "./framing.ts";
import { rtu } from "./rtu.ts";
import { tcp } from "./tcp.ts";

export const FRAMING_NAMES = ["tcp", "rtu", "ascii"] as const;

export type FramingName = (typeof FRAMING_NAMES)[number];

export const FRAMINGS: Record<FramingName, Framing> = { tcp, rtu, ascii };

/** What an endpoint of this name most likely speaks. */
export function usualFraming(endpoint: string): FramingName {
  return endpoint.startsWith("serial:") ? "rtu" : "tcp";
}
