import test from "ava";
import fc from "fast-check";
import { sunSpecRegisters } from "pollwright/modbus";
import { animateSunSpecDevice } from "../../../src/protocols/modbus/sunspec/demo-device.ts";
import { knownModels } from "../../../src/protocols/modbus/sunspec/known-models.ts";
import { everyPoint } from "../../../src/protocols/modbus/sunspec/model.ts";
import { chain, common, inverter, model, pointsOf, startSolar } from "./support.ts";

/** The lengths that devices declare, with no repeats. */
const LENGTHS = {
  ...{ 1: 66, 101: 50, 102: 50, 103: 50, 111: 60, 112: 60, 113: 60, 120: 26, 121: 30, 122: 44, 123: 24 },
  ...{ 124: 24, 160: 8, 201: 105, 202: 105, 203: 105, 204: 105, 211: 124, 212: 124, 213: 124, 214: 124 },
  ...{ 701: 153, 702: 50, 713: 7, 714: 18, 802: 62 },
};

/** A point of each type: its registers when not implemented, other registers, and their value. */
const TYPES = {
  int16: [[0x8000], [0xffff], -1],
  int32: [[0x8000, 0], [0x8000, 1], -2147483647],
  int64: [[0x8000, 0, 0, 0], [0x8000, 0, 0, 1], -9223372036854775807n],
  uint16: [[0xffff], [0x8000], 32768],
  uint32: [[0xffff, 0xffff], [0, 0], 0],
  uint64: [[0xffff, 0xffff, 0xffff, 0xffff], [0x20, 0, 0, 1], 9007199254740993n],
  acc16: [[0], [0xffff], 65535],
  acc32: [[0, 0], [1, 0], 65536],
  acc64: [[0, 0, 0, 0], [0, 1, 0, 0], 4294967296],
  enum16: [[0xffff], [0], 0],
  enum32: [[0xffff, 0xffff], [0, 9], 9],
  bitfield16: [[0xffff], [5], 5],
  bitfield32: [[0xffff, 0xffff], [1, 5], 65541],
  float32: [[0x7fc0, 0], [0x4366, 0x8000], 230.5],
  float64: [[0xffff, 0xffff, 0xffff, 0xffff], [0x3ff8, 0, 0, 0], 1.5],
  string: [[0, 0, 0], [0x6f6b, 0x2000, 0x4142], "ok"],
  ipaddr: [[0, 0], [0xc000, 0x020a], "192.0.2.10"],
  ipv6addr: [Array(8).fill(0), [0x2001, 0xdb8, 0, 0, 0, 0, 0, 1], "2001:0db8:0000:0000:0000:0000:0000:0001"],
  eui48: [[0xffff, 0xffff, 0xffff, 0xffff], [0, 0, 0x5e00, 0x5301], "00:00:5E:00:53:01"],
};

const byType = (pick) => Object.fromEntries(Object.entries(TYPES).map(([type, row]) => [type, pick(row)]));

test("the table has each model at its length, with every scale factor and help that it names", (t) => {
  t.deepEqual(Object.fromEntries([...knownModels().keys()].map((id) => [id, model(id)[1]])), LENGTHS);
  for (const points of [...knownModels().values()].map(everyPoint)) {
    const factors = points.filter(({ type }) => type === "sunssf").map(({ name }) => name);
    t.deepEqual([...new Set(points.flatMap(({ scaleFactor }) => scaleFactor ?? []))].sort(), factors.sort());
    t.deepEqual(
      points.filter(({ metric, help }) => metric && !help),
      [],
    );
  }
});

test("each type has its own pattern for not implemented", async (t) => {
  const points = Object.entries(TYPES).map(([type, [{ length }]]) => ({ name: type, type, size: length }));
  const definitions = [{ id: 64001, group: { name: "types", points } }];
  const registers = (column) => {
    const words = Object.values(TYPES).flatMap((row) => row[column]);
    return chain([64001, words.length, ...words]);
  };
  const { poll, play } = await startSolar(t, registers(0), { definitions });
  t.deepEqual(
    pointsOf(await poll(), 64001),
    byType(() => null),
  );
  play(registers(1));
  t.deepEqual(
    pointsOf(await poll(), 64001),
    byType((row) => row[2]),
  );
  play(chain(model(64001, {}, { definitions })));
  t.deepEqual(
    pointsOf(await poll(), 64001),
    byType(() => null),
  );
});

test("values are exact, and null under a scale factor that is missing or absurd", async (t) => {
  const storage = (factor) => chain([713, 7, 2301, 0xffff, 9, 23012, 1, factor, 0xfffe]);
  const { poll, play } = await startSolar(t, storage(0xffff));
  t.deepEqual(await poll(), {
    models: [{ id: 713, points: { WHRtg: 230.1, WHAvail: null, SoC: 0.09, SoH: 230.12, Sta: "WARNING" } }],
  });
  for (const factor of [0x8000, 11, 0x7fff]) {
    play(storage(factor));
    t.like(pointsOf(await poll(), 713), { WHRtg: null, SoC: 0.09 });
  }
});

test("an enum is its symbol, or its number if it has none", async (t) => {
  const { poll } = await startSolar(
    t,
    chain(model(111, { St: 4 }), model(103, { St: 9, StVnd: 4, Evt1: 6 })),
  );
  t.like((await poll()).models, [{ points: { St: "MPPT" } }, { points: { St: 9, StVnd: 4, Evt1: 6 } }]);
});

test("a group repeats as often as its count says now, within the model's length", async (t) => {
  const ports = (NPrt) => chain(model(714, { NPrt, Prt: [{ ID: 1 }, { ID: 2 }] }));
  const { poll, play } = await startSolar(t, ports(2));
  for (const [count, ids] of [
    [2, [1, 2]],
    [1, [1]],
    [0, []],
    [9, [1, 2]],
    [null, [1, 2]],
  ]) {
    play(ports(count));
    t.deepEqual(
      pointsOf(await poll(), 714).Prt.map(({ ID }) => ID),
      ids,
    );
  }
});

test("at night a point is null for that poll, or the poll fails: never 0, never the last value", async (t) => {
  const { device, play, worker } = await startSolar(t, chain(common, inverter), {
    every: "10s",
    align: true,
  });
  const powerAfter = async (duration) => (
    await worker.clock.advance(duration),
    worker.metric("sunspec_ac_power_watts")
  );
  t.is(await powerAfter("11s"), 4200);
  play(chain(common, model(103, { WH: 81_000 })));
  t.is(await powerAfter("10s"), undefined);
  t.is(await worker.metric("sunspec_inverter_status_state", { state: "MPPT" }), undefined);
  play(chain(common, inverter));
  t.is(await powerAfter("10s"), 4200);
  device.misbehave({ silent: true });
  t.is(await powerAfter("40s"), undefined);
  t.is(await powerAfter("1h"), undefined);
  device.behave();
  t.is(await powerAfter("1m"), 4200);
});

test("all zeros with the state FAULT are reported as they are, but for the energy", async (t) => {
  const words = Array(50).fill(0).with(36, 7);
  const { poll, worker } = await startSolar(t, chain([103, 50, ...words]));
  t.like(pointsOf(await poll(), 103), { W: 0, Hz: 0, St: "FAULT", WH: null });
  t.is(await worker.metric("sunspec_ac_power_watts"), 0);
});

test("lifetime energy that reads 0 while the device wakes is no value, in any type", async (t) => {
  for (const [id, name, first] of [
    [103, "WH", null],
    [113, "WH", null],
    [701, "TotWhInj", 0],
    [213, "TotWhExp", 0],
  ]) {
    const { poll, play, scrape } = await startSolar(t, chain(model(id)));
    const seen = [];
    for (const energy of [0, 5000, 0, 5001]) {
      play(chain(model(id, { [name]: energy })));
      seen.push([pointsOf(await poll(), id)[name], (await scrape()).length]);
    }
    t.deepEqual(seen, [
      [first, 0],
      [5000, 1],
      [null, 0],
      [5001, 1],
    ]);
  }
});

test("any registers under any length give a result and a scrape", async (t) => {
  const ids = Object.keys(LENGTHS).map(Number);
  const words = fc.array(fc.oneof(fc.nat(0xffff), fc.nat(3)), { maxLength: 300, size: "max" });
  const { poll, play, scrape } = await startSolar(t, chain(common));
  await fc.assert(
    fc.asyncProperty(fc.constantFrom(...ids), words, async (id, body) => {
      play(chain([id, body.length, ...body], inverter));
      t.is((await poll()).models[1].points.W, 4200);
      t.deepEqual(
        (await scrape()).filter((line) => !/^sunspec_\w+\{.*\} -?\d[\d.e+-]*$/s.test(line)),
        [],
      );
    }),
    { seed: 103, numRuns: 100 },
  );
});

test("a device that cannot be played is refused, with the point and the reason", (t) => {
  const refusal = (id, points) => t.throws(() => sunSpecRegisters([{ id, points }])).message;
  t.regex(refusal(307, {}), /^model 307 is unknown/);
  t.regex(refusal(103, { Hzz: 50 }), /^model 103: there is no point Hzz: .*"Hz"/);
  t.regex(refusal(103, { St: "MPT" }), /^model 103: St cannot hold that value: .*"MPPT"/);
  t.regex(refusal(103, { W: 1234567 }), /^model 103: W cannot hold that value/);
  t.regex(refusal(160, { module: 3 }), /^model 160: module takes an array of points/);
});

test("the simulator's device fits its registers at any time, so its models never move", (t) => {
  const lengths = new Set();
  for (let seconds = 0; seconds < 5e9; seconds += 25_000_007)
    animateSunSpecDevice((_table, _address, words) => lengths.add(words.length), seconds);
  t.is(lengths.size, 1);
});
