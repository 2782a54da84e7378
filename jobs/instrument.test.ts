import test from "ava";
import { LineReceiver } from "pollwright/reactor";
import { FakeClock, testWorker } from "pollwright/testing";
import pretendInstrument from "./_demo/instrument.ts";
import instrument from "./instrument.ts";

const endpoint = process.env.INSTRUMENT_ENDPOINT || "tcp:127.0.0.1:5025";

test("it exports both readings, drops them in an outage, and reconnects", async (t) => {
  const worker = await testWorker({ jobs: { instrument }, network: { [endpoint]: pretendInstrument } });
  await worker.clock.advance("1m");
  t.is(Math.round(await worker.metric("instrument_voltage_volts")), 12);
  t.is((await worker.metric("instrument_current_amperes")).toFixed(1), "0.5");

  worker.network.crash(endpoint);
  await worker.clock.advance("1m");
  t.is(await worker.metric("pollwright_connection_up"), 0);
  t.is(await worker.metric("instrument_voltage_volts"), undefined);

  worker.network.restart(endpoint);
  await worker.clock.advance("1m");
  t.is(Math.round(await worker.metric("instrument_voltage_volts")), 12);
  await worker.stop();
});

test("a late reply is not taken for the next query's, even on a new connection", async (t) => {
  const clock = new FakeClock();
  const answers = { "*IDN?": "Acme,Meter,1,1", "MEAS:VOLT:DC?": "230", "MEAS:CURR:DC?": "4" };
  let busyUntil = 0;
  let connected;

  // An instrument behind a serial-to-Ethernet box: it answers in order, to whoever is connected by then.
  class Box extends LineReceiver {
    delimiter = "\n";
    connectionMade() {
      connected = { send: (line) => this.sendLine(line) };
    }
    lineReceived(query) {
      clock.callLater(Math.max(0, busyUntil - clock.now()), () => connected.send(answers[query]));
    }
  }
  const worker = await testWorker({ clock, jobs: { instrument }, network: { [endpoint]: () => new Box() } });
  worker.pause("instrument");

  busyUntil = clock.now() + 1500;
  await t.throwsAsync(worker.call("instrument"), { name: "TimeoutError" });
  t.deepEqual(await worker.call("instrument"), { volts: 230, amperes: 4 });
  await worker.stop();
});
