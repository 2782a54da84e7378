import test from "ava";
import { TimeoutError } from "pollwright";
import { ModbusClient } from "pollwright/modbus";
import { identifySunSpec } from "../../../src/protocols/modbus/sunspec/discovery.ts";
import {
  chain,
  common,
  endpoint,
  idsOf,
  inverter,
  MARKER,
  model,
  pointsOf,
  resized,
  startSolar,
} from "./support.ts";

const meter = model(203, { W: -350 });
const ports = (count) => model(714, { Prt: Array.from({ length: count }, (_, at) => ({ DCW: 100 + at })) });

test("the marker is sought at 40000, 0 and 50000, past refusals and other contents", async (t) => {
  for (const [base, tried] of [
    [40000, [40000]],
    [0, [40000, 0]],
    [50000, [40000, 0, 50000]],
  ]) {
    for (const strict of [true, false]) {
      const { poll, asked } = await startSolar(t, chain(common, inverter), {
        at: base,
        contents: { strict },
      });
      t.is(pointsOf(await poll(), 103).W, 4200);
      t.deepEqual(
        asked().slice(0, tried.length),
        tried.map((address) => [address, 2]),
      );
    }
  }
});

test("a device that is silent at the first base is found at the next", async (t) => {
  const { device, poll } = await startSolar(t, chain(common, inverter), { at: 0 });
  device.misbehave({ silent: true, times: 1 });
  t.deepEqual(idsOf(await poll()), [1, 103]);
});

test("base names another address, and then it is the only one", async (t) => {
  const { poll } = await startSolar(t, chain(common), { at: 4096, base: 4096 });
  t.deepEqual(idsOf(await poll()), [1]);
  const elsewhere = await startSolar(t, chain(common), { base: 4096 });
  await t.throwsAsync(elsewhere.poll(), { message: /no SunSpec marker at 4096:/ });
});

test("without a marker, the error names the unit, the bases and the usual units", async (t) => {
  const message =
    /^unit 3 has no SunSpec marker at 40000, 0 or 50000.*126 \(SMA\), 71 \(Kostal\), 200 or 240.*2 or 247/;
  const { device, poll, play } = await startSolar(t, [1, 2], { unit: 3 });
  await t.throwsAsync(poll(), { message });
  for (const fault of [{ exception: 11 }, { exception: 4 }, { silent: true }]) {
    device.misbehave(fault);
    t.regex((await t.throwsAsync(poll(), { message })).message, fault.silent ? /no reply/ : /exception/);
    device.behave();
  }
  play([...MARKER, 0xffff, 0]);
  await t.throwsAsync(poll(), { message: /marker at 40000, but no model after it/ });
  play(chain(common));
  t.deepEqual(idsOf(await poll()), [1]);
});

test("after discovery, a poll is one request for each model", async (t) => {
  const { poll, asked } = await startSolar(t, chain(common, [64001, 3, 7, 7, 7], inverter));
  await poll();
  asked();
  await poll();
  t.deepEqual(asked(), [
    [40002, 67],
    [40075, 52],
  ]);
});

test("unknown models are stepped over, listed, and logged once", async (t) => {
  const { poll, worker } = await startSolar(t, chain(common, [11, 2, 103, 50], [64001, 0], inverter));
  await poll();
  const result = await poll();
  t.deepEqual(idsOf(result), [1, 103]);
  t.deepEqual(result.unknownModels, [
    { id: 11, address: 40070, length: 2 },
    { id: 64001, address: 40074, length: 0 },
  ]);
  t.is(JSON.stringify(worker.logs).match(/unknown SunSpec models 11, 64001/g).length, 1);
});

test("a refusal or an id of 0 ends the chain", async (t) => {
  for (const end of [[], [0], [0, 0, ...meter], [0xffff]]) {
    const { poll } = await startSolar(t, [...MARKER, ...common, ...inverter, ...end]);
    t.deepEqual(idsOf(await poll()), [1, 103]);
  }
});

test("a timeout or a failure does not end the chain", async (t) => {
  const { device, poll } = await startSolar(t, chain(common, inverter, meter));
  device.onRequest = (address) => void (address === 40070 && device.misbehave({ silent: true, times: 1 }));
  await t.throwsAsync(poll(), { instanceOf: TimeoutError });
  device.onRequest = (address) => (address === 40122 ? 4 : undefined);
  await t.throwsAsync(poll(), { message: /exception 4/ });
  device.onRequest = () => {};
  t.deepEqual(idsOf(await poll()), [1, 103, 203]);
});

test("a common model of 65 registers is not read past", async (t) => {
  const { poll, asked } = await startSolar(t, chain(resized(common, 65), inverter));
  const result = await poll();
  t.like(result.models, [{ points: { SN: "A17" } }, { points: { W: 4200 } }]);
  t.deepEqual(asked().slice(-2), [
    [40002, 67],
    [40069, 52],
  ]);
});

test("a length that fits no definition gives whole points and groups, and spares other models", async (t) => {
  const strings = model(160, { module: [{ DCW: 1 }, { DCW: 2 }] });
  const pointsAt = async (words, length) => {
    const result = await (await startSolar(t, chain(common, resized(words, length), meter))).poll();
    t.is(pointsOf(result, 203).W, -350);
    return pointsOf(result, words[0]);
  };
  // The energy is cut in half, then whole but without its scale factor.
  t.like(await pointsAt(inverter, 23), { W: 4200, WH: null, St: null });
  t.like(await pointsAt(inverter, 24), { W: 4200, WH: null });
  t.like(await pointsAt(inverter, 300), { W: 4200, WH: 81_000, St: "MPPT" });
  t.like(await pointsAt(inverter, 0), { W: null });
  for (const [length, watts] of [
    [5, []],
    [47, [1]],
    [55, [1, 2]],
    [999, [1, 2]],
  ])
    t.deepEqual(
      (await pointsAt(strings, length)).module.map(({ DCW }) => DCW),
      watts,
    );
});

test("a chain stops before it passes the last address, and an endless one ends", async (t) => {
  const tooLong = await startSolar(t, [...MARKER, ...common, ...inverter, 160, 65000]);
  t.deepEqual(idsOf(await tooLong.poll()), [1, 103]);
  const toTheTop = await startSolar(t, [...MARKER, ...common, 64001, 65536 - 40072]);
  t.deepEqual(idsOf(await toTheTop.poll()), [1]);
  const endless = await startSolar(t, chain(common, Array(2000).fill([64001, 0]).flat()));
  t.is((await endless.poll()).unknownModels.length, 249);
});

test("models that move are found again within the poll, and series that are gone go", async (t) => {
  const { poll, play, worker } = await startSolar(t, chain(common, ports(2), meter));
  await poll();
  for (const count of [0, 3, 1]) {
    play(chain(common, ports(count), meter));
    const result = await poll();
    t.is(pointsOf(result, 714).Prt.length, count);
    t.is(pointsOf(result, 203).W, -350);
    t.is(await worker.metric("sunspec_string_power_watts", { string: 2 }), count > 1 ? 101 : undefined);
  }
  play(chain(common, [64001, 1, 0], model(202, { W: 9 })));
  t.deepEqual(idsOf(await poll()), [1, 202]);
});

test("the last model's new length is seen, though it moves no other", async (t) => {
  const { poll, play } = await startSolar(t, chain(common, ports(1)));
  await poll();
  play(chain(common, ports(2)));
  t.is(pointsOf(await poll(), 714).Prt.length, 2);
});

test("a model that is now refused is found where it went", async (t) => {
  const { device, poll, play } = await startSolar(t, chain(common, inverter, meter));
  await poll();
  play(chain(common, inverter));
  device.onRequest = (address) => (address >= 40122 ? 2 : undefined);
  t.deepEqual(idsOf(await poll()), [1, 103]);
});

test("a model that is added at the end is found within five minutes", async (t) => {
  const { poll, play, worker } = await startSolar(t, chain(common, inverter));
  await poll();
  play(chain(common, inverter, meter));
  await worker.clock.advance("5m");
  t.deepEqual(idsOf(await poll()), [1, 103, 203]);
});

test("models that a restarting device lacks for a moment are back at the next poll", async (t) => {
  const { poll, play, asked } = await startSolar(t, chain(common, inverter));
  await poll();
  play(chain(common, [0, 0]));
  t.deepEqual(idsOf(await poll()), [1]);
  play(chain(common, inverter));
  t.deepEqual(idsOf(await poll()), [1, 103]);
  asked();
  await poll();
  t.is(asked().length, 2);
});

test("models limits what is read, and follows a model that an unread one moves", async (t) => {
  const { poll, play, asked } = await startSolar(t, chain(common, inverter, meter), { models: [203] });
  await poll();
  asked();
  t.deepEqual(idsOf(await poll()), [203]);
  t.deepEqual(asked(), [[40122, 107]]);
  play(chain(resized(common, 65), inverter, meter));
  t.is(pointsOf(await poll(), 203).W, -350);
  play(chain(common, inverter));
  await t.throwsAsync(poll(), {
    message: "unit 1 has the models 1, 103, and none of them is in models (203)",
  });
});

test("a scan learns what a device is, or that it is no SunSpec device", async (t) => {
  const { worker, play } = await startSolar(t, chain(resized(common, 65)), { at: 50000 });
  const client = new ModbusClient(worker.reactor, endpoint);
  const identify = () => worker.clock.advanceUntil(identifySunSpec(client));
  t.deepEqual(await identify(), { maker: "Acme", model: "Sun 5", version: "2.1", serial: "A17" });
  play(chain(resized(common, 20), inverter));
  t.deepEqual(await identify(), { maker: "Acme", model: null, version: null, serial: null });
  play([0, 0]);
  t.is(await identify(), undefined);
  await worker.clock.advanceUntil(client.close());
});
