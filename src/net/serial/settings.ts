export type SerialSettings = {
  readonly baudRate: number;
  readonly dataBits: 5 | 6 | 7 | 8;
  readonly parity: "none" | "even" | "odd";
  readonly stopBits: 1 | 2;
  /** The level of RTS while sending, for a transceiver that does not turn the line round by itself. */
  readonly rts: "high" | "low" | undefined;
  /** Milliseconds from setting RTS to the first byte, and from the last byte to setting it back. */
  readonly rtsBefore: number;
  readonly rtsAfter: number;
};

/** How long one byte takes on the wire, in milliseconds, with its start, parity and stop bits. */
export function characterTime({ baudRate, dataBits, parity, stopBits }: SerialSettings): number {
  return (1000 * (1 + dataBits + (parity === "none" ? 0 : 1) + stopBits)) / baudRate;
}
