import { connection, defineJob } from "pollwright";
import { LineReceiver } from "pollwright/reactor";

/** A bench multimeter that speaks SCPI: one line out, one line back. */
class Multimeter extends LineReceiver {
  override delimiter = "\n";
  #onLine: ((line: string) => void) | undefined;

  /**
   * Skips all up to the answer to `*IDN?`, which has four fields. A serial-to-Ethernet box passes a late
   * reply on to whoever connects next, and it must not be taken for a reading.
   */
  identify(): Promise<string> {
    return new Promise((resolve) => {
      this.#onLine = (line) => {
        if (line.split(",").length !== 4) return;
        this.#onLine = undefined;
        resolve(line);
      };
      this.sendLine("*IDN?");
    });
  }

  measure(query: string): Promise<number | undefined> {
    return new Promise((resolve) => {
      this.#onLine = (line) => {
        if (!/^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i.test(line)) throw new Error(`"${line}" is not a number`);
        this.#onLine = undefined;
        // SCPI writes 9.9E37 for a reading that is out of range.
        resolve(Math.abs(Number(line)) < 9.9e37 ? Number(line) : undefined);
      };
      this.sendLine(query);
    });
  }

  /** What is thrown here fails the call and drops the connection, so the next one starts in step. */
  override lineReceived(line: string): void {
    if (!this.#onLine) throw new Error(`"${line}" answers no query`);
    this.#onLine(line.trim());
  }
}

export default defineJob({
  every: "2s",
  use: {
    // Calls take turns. One that times out drops the connection, and its reply with it.
    meter: connection(process.env.INSTRUMENT_ENDPOINT || "tcp:127.0.0.1:5025", Multimeter, {
      requestTimeout: "1s",
      prepareConnection: (meter) => meter.identify(),
      prepareTimeout: "5s",
    }),
  },
  async run({ use, gauge }) {
    const volts = await use.meter.measure("MEAS:VOLT:DC?");
    const amperes = await use.meter.measure("MEAS:CURR:DC?");
    gauge("instrument_voltage_volts", volts);
    gauge("instrument_current_amperes", amperes);
    return { volts, amperes };
  },
});
