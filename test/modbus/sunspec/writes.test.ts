import { join } from "node:path";
import test from "ava";
import { ModbusValueError, pollSunSpec, sunSpec, SunSpecWriteError } from "pollwright/modbus";
import { FakeModbusDevice, testWorker } from "pollwright/testing";
import ts from "typescript";
import exportLimit from "../../../jobs/export-limit.ts";
import sunspec from "../../../jobs/sunspec.ts";
import { SimulatedInverter } from "../../../src/protocols/modbus/sunspec/demo-device.ts";
import { knownModels } from "../../../src/protocols/modbus/sunspec/known-models.ts";
import { isShown } from "../../../src/protocols/modbus/sunspec/model.ts";
import { ROOT, tempFolder } from "../../support/processes.ts";
import { chain, common, endpoint, inverter, model } from "./support.ts";

const controls = (more) =>
  model(123, { WMaxLimPct: 100, WMaxLimPct_SF: -1, WMaxLimPct_RvrtTms: 0, WMaxLim_Ena: "DISABLED", ...more });
/** Where WMaxLimPct is, if the controls come first. */
const PERCENT = 40007;

/** `onWrite` sees each write's address, and may give a reply in the device's place, or `null` for none. */
class ScriptedDevice extends FakeModbusDevice {
  onWrite = () => undefined;

  answer(frame, ...rest) {
    const reply = frame.pdu[0] === 16 ? this.onWrite(frame.pdu.readUInt16BE(1), frame.pdu) : undefined;
    return reply === undefined ? super.answer(frame, ...rest) : (reply ?? undefined);
  }
}

async function start(t, registers = chain(controls(), inverter), options = {}, jobs = {}) {
  const device = new ScriptedDevice({ holding: { 40000: registers }, strict: true });
  const control = { use: { device: sunSpec(endpoint, options) }, run: ({ use, input }) => input(use.device) };
  const worker = await testWorker({ jobs: { control, ...jobs }, network: { [endpoint]: device } });
  t.teardown(() => worker.stop());
  return {
    device,
    worker,
    read: (...args) => worker.call("control", (handle) => handle.read(...args)),
    write: (...args) => worker.call("control", (handle) => handle.write(...args)),
    writes: () =>
      device.requests.splice(0).flatMap(({ address, values }) => (values ? [[address, ...values]] : [])),
  };
}

test("it writes real values and symbols in the order given, and no other register", async (t) => {
  const { read, write, writes } = await start(t);
  await write(123, { WMaxLim_Ena: "ENABLED", WMaxLimPct: 40.5, WMaxLimPct_RvrtTms: 60 });
  t.deepEqual(writes(), [
    [PERCENT + 4, 1],
    [PERCENT, 405],
    [PERCENT + 2, 60],
  ]);
  t.like(await read(123), { WMaxLimPct: 40.5, WMaxLim_Ena: "ENABLED", Conn: null });
  t.like(await read(103), { W: 4200, St: "MPPT" });
});

test("it follows a new scale factor, a model that has moved, and one that has come", async (t) => {
  const { device, read, write, writes } = await start(t);
  await read(123);
  device.set("holding", 40000, chain(controls({ WMaxLimPct_SF: -2 }), inverter));
  await write(123, { WMaxLimPct: 40 });
  device.set("holding", 40000, chain(common, controls()));
  await write(123, { WMaxLimPct: 40 });
  device.set("holding", 40000, chain(common, controls(), model(124, { InWRte: 0 })));
  await write(124, { InWRte: -50 });
  t.deepEqual(writes(), [
    [PERCENT, 4000],
    [PERCENT + 68, 400],
    [40109, 65486],
  ]);
  await t.throwsAsync(read(802), { message: "unit 1 has the models 1, 123, 124, and no 802" });
  await t.throwsAsync(read(704), { message: /model 704 is not built in/ });
});

test("one bad value refuses the whole write before anything is sent", async (t) => {
  const { read, write, writes } = await start(t, chain(controls({ OutPFSet: 1, OutPFSet_SF: 0 }), inverter));
  for (const [values, message] of [
    [{ WMaxLimPct_SF: 0 }, /WMaxLimPct_SF is read-only/],
    [{ WMaxLimPc: 1 }, /no point WMaxLimPc: did you mean "WMaxLimPct"/],
    [{ Conn: "CONNECT" }, /does not implement Conn/],
    [{ WMaxLimPct: 40.55 }, /the nearest that it holds is 40.6/],
    [{ WMaxLimPct: -1 }, /it holds 0 to 6553.5/],
    [{ WMaxLimPct: 6553.5 }, /the pattern for "no value"/],
    [{ WMaxLimPct: NaN }, /finite number/],
    [{ WMaxLimPct: "40" }, /finite number/],
    [{ WMaxLimPct: undefined }, /has no value/],
    [{ WMaxLimPct: Promise.resolve(40) }, /finite number/],
    [{ WMaxLimPct: [] }, /finite number/],
    [{ WMaxLim_Ena: "ENABLE" }, /did you mean "ENABLED"/],
    [{ WMaxLim_Ena: 2 }, /takes one of DISABLED, ENABLED/],
  ]) {
    await t.throwsAsync(write(123, { WMaxLimPct_RvrtTms: 5, ...values }), {
      instanceOf: ModbusValueError,
      message,
    });
  }
  await t.throwsAsync(write(103, { W: 1 }), { message: /W is read-only/ });
  for (const options of [{ unit: 2 }, { subDevice: 2 }, { subdevice: "2" }, 2]) {
    await t.throwsAsync(write(123, { WMaxLimPct: 1 }, options), { name: "ConfigError" });
    await t.throwsAsync(read(123, options), { name: "ConfigError" });
  }
  await t.throwsAsync(write("123", { WMaxLimPct: 1 }), { message: /as a number/ });
  await t.throwsAsync(write(123, {}), { message: /give values by name/ });
  t.deepEqual(writes(), []);
});

test("it says what came of a write that failed, and never repeats one", async (t) => {
  const { device, write, writes } = await start(t);
  const values = { WMaxLimPct_RvrtTms: 60, WMaxLimPct: 40, WMaxLim_Ena: "ENABLED" };
  for (const [reply, outcome, message] of [
    [null, "unknown", /unknown whether WMaxLimPct was written, after WMaxLimPct_RvrtTms: .*no reply/],
    [Buffer.of(0x90, 11), "unknown", /exception 11/],
    [Buffer.of(0x90, 3), "not_written", /WMaxLimPct was not written.*illegal data value/],
  ]) {
    device.onWrite = (address) => (address === PERCENT ? reply : undefined);
    const error = await t.throwsAsync(write(123, values), { instanceOf: SunSpecWriteError, message });
    t.deepEqual([error.outcome, error.written, writes().length], [outcome, ["WMaxLimPct_RvrtTms"], 2]);
  }

  device.onWrite = (address, pdu) => (address === PERCENT ? pdu.subarray(0, 5) : undefined);
  const ignored = await t.throwsAsync(write(123, values), {
    message: /did not take the value: WMaxLimPct is 100, not 40$/,
  });
  t.deepEqual([ignored.outcome, writes().length], ["not_taken", 3]);
  await write(123, values, { readBack: false });

  device.onWrite = () => void device.misbehave({ silent: true, times: 1 });
  t.like(await t.throwsAsync(write(123, { WMaxLimPct: 1 })), { outcome: "unknown", written: ["WMaxLimPct"] });
});

test("a device may take a moment to show a value, and writes at once do not confuse each other", async (t) => {
  const { device, worker, write } = await start(t);
  device.onWrite = (address, pdu) => {
    worker.clock.callLater(500, () => device.set("holding", address, pdu.readUInt16BE(6)));
    return pdu.subarray(0, 5);
  };
  await write(123, { WMaxLimPct: 40 });
  await worker.call("control", (handle) =>
    Promise.all([10, 20].map((WMaxLimPct) => handle.write(123, { WMaxLimPct }))),
  );
  t.deepEqual(device.get("holding", PERCENT), [200]);
});

test("a model of one's own is written from its definition, in groups and subdevices too", async (t) => {
  const points = [
    { name: "V", type: "uint32", sf: "V_SF", access: "RW" },
    { name: "Seen", type: "uint16" },
  ];
  const group = {
    name: "curve",
    points: [{ name: "V_SF", type: "sunssf" }],
    groups: [{ name: "Pt", count: 2, points }],
  };
  const definitions = [{ id: 64001, group }];
  const curve = model(64001, { V_SF: -3, Pt: [{ V: 1, Seen: 1 }, { V: 2 }] }, { definitions });
  const { write, writes } = await start(t, chain(curve, curve), { definitions });
  await write(64001, { Pt: [{}, { V: 65.537 }] });
  await write(64001, { "Pt.1.V": 0.002 }, { subdevice: 2 });
  t.deepEqual(writes(), [
    [40008, 1, 1],
    [40014, 0, 2],
  ]);
  await t.throwsAsync(write(64001, { "Pt.1.Seen": 2 }), { message: /Pt\.1\.Seen is read-only/ });
});

test("it shares the connection and the search for models with pollSunSpec", async (t) => {
  const { device, worker, read } = await start(t, undefined, {}, { solar: pollSunSpec({ endpoint }) });
  await worker.clock.advanceUntil(Promise.all([worker.call("solar"), read(123)]));
  t.deepEqual(
    [device.connections, device.requests.filter(({ address }) => address === 40000).length],
    [1, 1],
  );
});

test("bad options are faults", (t) => {
  t.regex(sunSpec(endpoint, { unti: 1 }).faults.join(), /did you mean "unit"/);
  t.regex(sunSpec(endpoint, { definitions: [{ id: 1 }] }).faults.join(), /definitions\.0: group/);
  t.regex(sunSpec("tcp:inverter").faults.join(), /write tcp:HOST:PORT/);
});

test("the example holds the simulated inverter down, whose limit ends with its revert timer", async (t) => {
  const network = { "tcp:127.0.0.1:5022": new SimulatedInverter() };
  const worker = await testWorker({ jobs: { sunspec, exportLimit }, network });
  const exported = async () => -(await worker.call("sunspec")).models.find(({ id }) => id === 203).points.W;
  const over = async (seconds) => {
    const watts = [];
    for (let at = 0; at < seconds; at += 7) watts.push(await worker.clock.advance("7s").then(exported));
    return Math.max(...watts);
  };
  await worker.clock.advance("10s");
  const held = await over(140);
  t.true(held > 800 && held <= 1500, String(held));
  await worker.restart({ kill: true, jobs: { sunspec } });
  await worker.clock.advance("20s");
  t.is(await worker.metric("sunspec_power_limit_enabled"), 1);
  await worker.clock.advance("15s");
  t.is(await worker.metric("sunspec_power_limit_enabled"), 0);
  t.true((await over(280)) > 2000);
  await worker.stop();
});

test("the types of the built-in models have the points of the table, and its writable symbols", (t) => {
  const types = join(ROOT, "src/protocols/modbus/sunspec/model-types.ts");
  const models = [...knownModels()];
  const union = (words) => words.map((word) => JSON.stringify(word)).join(" | ") || "never";
  const namesOf = ({ points, groups }) =>
    union([...points.filter(isShown), ...groups].map(({ name }) => name));
  const checks = models.flatMap(([id, group]) => {
    const writable = group.points.filter(({ isWritable }) => isWritable);
    return [
      [`keyof PointsOfModel<${id}>`, namesOf(group)],
      ...group.groups.map((inner) => [`keyof PointsOfModel<${id}>["${inner.name}"][0]`, namesOf(inner)]),
      writable.length > 0
        ? [`keyof SettingsOfModel<${id}>`, union(writable.map(({ name }) => name))]
        : [`SettingsOfModel<${id}>`, "never"],
      ...writable.map(({ name, states }) => [
        `NonNullable<SettingsOfModel<${id}>["${name}"]>`,
        states ? union(Object.values(states)) : "number",
      ]),
    ];
  });
  const lines = checks.map(
    ([got, wanted]) => `none<Exclude<${got}, ${wanted}> | Exclude<${wanted}, ${got}>>();`,
  );
  const head = `import type { PointsOfModel, SettingsOfModel } from ${JSON.stringify(types)};
    declare function none<Difference extends never>(): void;`;
  const file = join(tempFolder(t, { "check.ts": [head, ...lines].join("\n") }), "check.ts");
  const options = {
    strict: true,
    noEmit: true,
    noResolve: true,
    allowImportingTsExtensions: true,
    types: [],
    lib: ["lib.es5.d.ts"],
  };
  const program = ts.createProgram([file, types], options);
  const faults = program.getSemanticDiagnostics(program.getSourceFile(file));
  t.deepEqual(
    faults.map(({ messageText }) => ts.flattenDiagnosticMessageText(messageText, " ")),
    [],
  );
});
