import { LineReceiver } from "pollwright/reactor";

/** A pretend multimeter on a 12 V supply with a little ripple. Like a real one, it ignores what it does not know. */
class PretendMultimeter extends LineReceiver {
  override delimiter = "\n";
  #readings = 0;

  override lineReceived(line: string): void {
    const query = line.trim().toUpperCase();
    if (query === "*IDN?") this.sendLine("Pollwright,Pretend multimeter,0,1.0");
    else if (query === "MEAS:VOLT:DC?") this.#sendReading(12);
    else if (query === "MEAS:CURR:DC?") this.#sendReading(0.5);
  }

  #sendReading(level: number): void {
    const ripple = 1 + 0.01 * Math.sin(this.#readings++ / 10);
    this.sendLine((level * ripple).toExponential(6).toUpperCase());
  }
}

export default (): LineReceiver => new PretendMultimeter();
