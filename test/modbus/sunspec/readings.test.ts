import { readFileSync } from "node:fs";
import test from "ava";
import { pollSunSpec } from "pollwright/modbus";
import { isSameDefinition } from "../../../src/jobs/definition/declaration.ts";
import { knownModels } from "../../../src/protocols/modbus/sunspec/known-models.ts";
import { everyPoint } from "../../../src/protocols/modbus/sunspec/model.ts";
import { chain, common, endpoint, faultsOf, inverter, model, startSolar } from "./support.ts";

const exported = [...knownModels().values()].flatMap(everyPoint).filter(({ metric }) => metric);

test("phases and strings are labels, energy is a counter, and the identity is an info series", async (t) => {
  const points = { W: 4200, PhVphA: 230.1, PhVphC: 229, WH: 81_000, TmpSnk: 44.5, VAr: null };
  const strings = model(160, { module: [{ DCW: 2500 }, { DCW: 1800 }] });
  const { poll, scrape, worker } = await startSolar(t, chain(common, model(103, points), strings));
  await poll();
  t.deepEqual((await scrape()).sort(), [
    'sunspec_ac_energy_watthours_total{model_id="103",subdevice="1"} 81000',
    'sunspec_ac_phase_voltage_volts{model_id="103",phase="L1",subdevice="1"} 230.1',
    'sunspec_ac_phase_voltage_volts{model_id="103",phase="L3",subdevice="1"} 229',
    'sunspec_ac_power_watts{model_id="103",subdevice="1"} 4200',
    'sunspec_device_info{manufacturer="Acme",model="Sun 5",serial_number="A17",subdevice="1",version="2.1"} 1',
    'sunspec_string_power_watts{model_id="160",string="1",subdevice="1"} 2500',
    'sunspec_string_power_watts{model_id="160",string="2",subdevice="1"} 1800',
    'sunspec_temperature_celsius{model_id="103",sensor="heat_sink",subdevice="1"} 44.5',
  ]);
  t.regex(await worker.metrics(), /^# TYPE sunspec_ac_energy_watthours_total counter$/m);
  t.regex(await worker.metrics(), /^# HELP sunspec_ac_energy_watthours_total .* \(Wh\)$/m);
});

test("each reading carries the unit that its name ends in", (t) => {
  const units = { watts: "W", watthours: "Wh", volts: "V", amperes: "A", hertz: "Hz", celsius: "°C" };
  Object.assign(units, { voltamperes: "VA", vars: "var", percent: "%", ohms: "Ω" });
  for (const { metric, unit } of exported)
    t.is(
      unit,
      units[
        metric
          .replace(/_total$/, "")
          .split("_")
          .at(-1)
      ],
      metric,
    );
});

test("the manual names every reading", (t) => {
  const manual = readFileSync(new URL("../../../docs/sunspec.md", import.meta.url), "utf8");
  t.deepEqual(
    exported.map(({ metric }) => metric).filter((metric) => !manual.includes(`\`${metric}\``)),
    [],
  );
});

test("a second device, a second meter and a second model of one inverter keep their own series", async (t) => {
  const meters = [model(1, { Mn: "Gauge" }), model(203, { W: 10 }), model(203, { W: 20 })];
  const { poll, worker } = await startSolar(t, chain(common, inverter, model(701, { W: 4190 }), ...meters));
  await poll();
  t.is(await worker.metric("sunspec_ac_power_watts", { model_id: 103 }), 4200);
  t.is(await worker.metric("sunspec_ac_power_watts", { model_id: 701 }), 4190);
  t.is(await worker.metric("sunspec_device_info", { subdevice: 2, manufacturer: "Gauge" }), 1);
  t.is(await worker.metric("sunspec_meter_power_watts", { subdevice: 2 }), 10);
  t.is(await worker.metric("sunspec_meter_power_watts", { subdevice: 3 }), 20);
});

test("new firmware replaces the info series, and a maker's text stays text", async (t) => {
  const { poll, play, scrape } = await startSolar(t, chain(common));
  await poll();
  play(chain(model(1, { Mn: 'A"} 2\nx', Vr: "3" })));
  await poll();
  t.deepEqual(await scrape(), [
    'sunspec_device_info{manufacturer="A\\"} 2\\nx",subdevice="1",version="3"} 1',
  ]);
});

test("the power factor is a ratio, whether the maker gives a ratio or a percentage", async (t) => {
  const { poll, play, worker } = await startSolar(t, chain(inverter));
  for (const [points, ratio] of [
    [{ PF: -99.87, W: 2476, VA: 2479 }, -0.9987],
    [{ PF: -0.998, W: 1447, VA: 1450 }, -0.998],
    [{ PF: 0.8, W: 8, VA: 1000 }, 0.008],
    [{ PF: 1, W: 0, VA: 0 }, 1],
    [{ PF: 64.2 }, 0.642],
  ]) {
    play(chain(model(103, points)));
    t.is((await poll()).models[0].points.PF, points.PF);
    t.is(await worker.metric("sunspec_ac_power_factor_ratio"), ratio);
  }
});

test("a model that fails fails the poll, and the others are still exported", async (t) => {
  const { device, poll, worker } = await startSolar(t, chain(common, inverter, model(203, { W: 10 })));
  await poll();
  device.onRequest = (address) => (address === 40070 ? 4 : undefined);
  await t.throwsAsync(poll(), { message: /exception 4/ });
  t.is(await worker.metric("sunspec_ac_power_watts"), undefined);
  t.is(await worker.metric("sunspec_meter_power_watts"), 10);
});

test("it takes the options of a job and of the client, a prefix, and after", async (t) => {
  const { device, poll, worker } = await startSolar(t, chain(inverter), {
    ...{ unit: 126, prefix: "roof_", labels: { site: "north" } },
    after: ({ models }, { gauge }) => (gauge("kilowatts", models[0].points.W / 1000), "done"),
  });
  t.is(await poll(), "done");
  t.is(device.requests[0].unit, 126);
  t.is(await worker.metric("roof_ac_power_watts", { site: "north" }), 4200);
  t.is(await worker.metric("kilowatts"), 4.2);
});

test("it retries, remembers, and can write as it stops", async (t) => {
  const { device, poll, worker } = await startSolar(t, chain(inverter), {
    ...{ retry: { attempts: 2 }, state: { polls: 0 } },
    after: (_, { state, attempt }) => [++state.polls, attempt],
    onStop: ({ use }) => use.device.writeRegister(40004, 7),
  });
  t.deepEqual(await poll(), [1, 1]);
  device.misbehave({ exception: 4, times: 1 });
  t.deepEqual(await poll(), [2, 2]);
  await worker.stop();
  t.deepEqual(device.get("holding", 40004), [7]);
});

test("a reload can tell an unchanged job from an edited one", (t) => {
  const job = (more) => pollSunSpec({ endpoint, every: "5s", models: [1, 103], ...more });
  t.true(isSameDefinition(job(), job()));
  for (const edit of [{ models: [1] }, { unit: 2 }, { prefix: "pv_" }, { maxRegisters: 50 }])
    t.false(isSameDefinition(job(), job(edit)));
});

test("wrong options are named at load, with the fix", async (t) => {
  for (const [options, fault] of [
    [{ model: [1] }, /^unknown option "model": .*"models"/],
    [{ models: 103 }, /^models: must be a list of model ids/],
    [{ models: [] }, /^models: must name at least one/],
    [{ models: [307] }, /^models: model 307 is not built in: add its JSON file to definitions/],
    [{ prefix: "pollwright_" }, /^prefix: .*the worker's own/],
    [{ definitions: "a.json" }, /^definitions: must be a list/],
    [{ labels: { phase: "L1" } }, /^labels: a point sets "phase" too/],
  ])
    t.regex((await faultsOf(t, options)).join("\n"), fault);
});

test("each DC input has an info series with its own name, which follows the device", async (t) => {
  const inputs = (IDStr) => chain(model(160, { module: [{ IDStr: "MPPT 1" }, { IDStr }] }));
  const { poll, play, scrape } = await startSolar(t, inputs("StCha 3"));
  await poll();
  play(inputs("StDisCha 4"));
  await poll();
  t.deepEqual(await scrape(), [
    'sunspec_string_info{model_id="160",string="1",subdevice="1",value="MPPT 1"} 1',
    'sunspec_string_info{model_id="160",string="2",subdevice="1",value="StDisCha 4"} 1',
  ]);
});
