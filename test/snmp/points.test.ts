import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { defineOutput } from "pollwright/outputs";
import { pollSnmp } from "pollwright/snmp";
import { driverContract, FakeSnmpAgent, testWorker } from "pollwright/testing";
import { demoSwitch } from "../../src/protocols/snmp/agent/demo-switch.ts";
import { Uptime } from "../../src/protocols/snmp/points/uptime.ts";
import { tempFolder } from "../support/processes.ts";
import { ACME, ENDPOINT, MIBS, polling } from "./support.ts";

const IF = "1.3.6.1.2.1.2.2.1";
const PORTS = {
  "ifDescr.1": "lab",
  "ifDescr.3": "uplink",
  "ifInErrors.1": 0,
  "ifInErrors.3": 7,
  "ifAdminStatus.1": "down",
  "ifAdminStatus.3": "up",
};
const ERRORS = { errors_total: { oid: `${IF}.14.*`, labelBy: { port: `${IF}.2` } } };
const asksFor = (requests, column) => requests.some(({ oids }) => oids.includes(column));

test("with numbers alone, the type on the wire decides the reading", async (t) => {
  const given = {
    ticks: ["TimeTicks", 12345],
    count_total: ["Counter32", 0],
    huge_total: ["Counter64", 2n ** 64n - 1n],
    load: ["Float", 12.5],
    name: ["OctetString", 'a "b"\n'],
    address: ["IpAddress", "10.0.0.2"],
    decimal: ["OctetString", "0.25"],
  };
  const oids = Object.keys(given).map((name, at) => [name, `${ACME}.${at}.0`]);
  const values = Object.fromEntries(
    oids.map(([name, oid]) => [oid, { type: given[name][0], value: given[name][1] }]),
  );
  const points = { ...Object.fromEntries(oids), decimal: { oid: oids.at(-1)[1], type: "number" } };
  const { worker, poll, readings } = await polling(t, { values }, { points });
  t.deepEqual(await poll(), {
    ticks: 123.45,
    count_total: 0,
    huge_total: "18446744073709551615",
    load: 12.5,
    name: 'a "b"\n',
    address: "10.0.0.2",
    decimal: 0.25,
  });
  t.deepEqual(await readings("count"), ["count_total 0"]);
  t.deepEqual(await readings("address"), ['address_info{value="10.0.0.2"} 1']);
  t.deepEqual((await worker.metrics()).match(/(?<=# TYPE )(?!pollwright)\w+(?= counter)/g).sort(), [
    "count_total",
    "huge_total",
  ]);
});

test("a MIB gives scale, states, text, help and a label for each part of an index", async (t) => {
  const values = {
    ...{
      fanSpeed: 900,
      airTemperature: 235,
      unitAddress: Buffer.of(10, 11),
      unitAlarms: Buffer.of(0x80, 0x40),
    },
    ...{
      "outletState.4": "on",
      "outletEnergy.4": 2n ** 60n,
      "outletName.4": "rack",
      "peerRequests.7.2.97.98.10.0.0.1.99": 5,
    },
  };
  const points = {
    ...{
      fan_rpm: "ACME-MIB::fanSpeed",
      air_celsius: "airTemperature.0",
      mac: "unitAddress",
      alarms: "unitAlarms",
    },
    ...{
      outlet: "outletState",
      wh_total: { oid: "outletEnergy", labelBy: { feeds: "outletName" } },
      raw: { oid: "outletState.4", type: "number" },
    },
    peer_total: { oid: "peerRequests", labelBy: { port: "ifDescr" } },
  };
  const { worker, poll, readings } = await polling(
    t,
    { values: { ...values, "ifDescr.7": "eth0" } },
    { mibs: MIBS, points },
  );
  t.deepEqual(await poll(), {
    ...{ fan_rpm: 900, air_celsius: 23.5, mac: "0a:0b", alarms: "hot open", outlet: { 4: "on" }, raw: 2 },
    ...{ wh_total: { 4: "1152921504606846976" }, peer_total: { "7.2.97.98.10.0.0.1.99": 5 } },
  });
  t.is(await worker.metric("outlet_state", { outletNumber: "4", state: "on" }), 1);
  t.deepEqual(await readings("peer"), [
    'peer_total{ifIndex="7",index="7.2.97.98.10.0.0.1.99",peerGateway="10.0.0.1",peerName="c",peerSite="ab",port="eth0"} 5',
  ]);
  t.regex(await worker.metrics(), /^# HELP fan_rpm How fast the fan turns\. \(rpm\)$/m);
});

test("labels are read less often than values, and at once for a new row", async (t) => {
  const { agent, worker, watchPoll, readings } = await polling(t, { values: PORTS }, { points: ERRORS });
  const readsLabels = async () => asksFor((await watchPoll()).requests, `${IF}.2`);
  t.deepEqual([await readsLabels(), await readsLabels()], [true, false]);
  agent.set("ifDescr.1", "office");
  await worker.clock.advance("5m");
  t.deepEqual([await readsLabels(), await readsLabels()], [true, false]);
  agent.delete("ifInErrors.3");
  agent.set("ifInErrors.9", 1);
  agent.set("ifDescr.9", "new");
  t.deepEqual([await readsLabels(), await readsLabels()], [true, false]);
  t.deepEqual(await readings(), [
    'errors_total{index="1",port="office"} 0',
    'errors_total{index="9",port="new"} 1',
  ]);
});

for (const afterRequests of [0, 1])
  test(`ports that are renumbered at a reboot keep their own names, ${afterRequests} requests into a poll`, async (t) => {
    const { agent, worker, poll, readings } = await polling(t, { values: PORTS }, { points: ERRORS });
    await poll();
    await worker.clock.advance("1m");
    await poll();
    const answer = agent.answer.bind(agent);
    const from = agent.requests.length;
    agent.answer = (request) => {
      if (agent.requests.length === from + afterRequests) {
        agent.reboot();
        for (const [oid, value] of Object.entries({
          "ifDescr.1": "uplink",
          "ifDescr.3": "lab",
          "ifInErrors.1": 2,
          "ifInErrors.3": 0,
        }))
          agent.set(oid, value);
      }
      return answer(request);
    };
    await poll();
    t.deepEqual(await readings(), [
      'errors_total{index="1",port="uplink"} 2',
      'errors_total{index="3",port="lab"} 0',
    ]);
  });

test("labels that repeat, are empty or are not UTF-8 still give a series for each row", async (t) => {
  const values = {
    "ifDescr.1": "",
    "ifDescr.2": "",
    "ifDescr.3": Buffer.of(0xff, 0xfe),
    "ifInErrors.1": 1,
    "ifInErrors.2": 2,
    "ifInErrors.3": 3,
  };
  const { poll, readings } = await polling(t, { values }, { points: ERRORS });
  await poll();
  t.deepEqual(await readings(), [
    'errors_total{index="1"} 1',
    'errors_total{index="2"} 2',
    'errors_total{index="3",port="ff:fe"} 3',
  ]);
});

test("a column whose labels cannot be read gives no series under other labels", async (t) => {
  const { agent, poll } = await polling(t, { values: PORTS }, { points: { ...ERRORS, plain: `${IF}.14.*` } });
  agent.misbehave({ refuse: "ifDescr.3" });
  t.deepEqual(await poll(), { errors_total: null, plain: { 1: 0, 3: 7 } });
  agent.behave();
  t.like(await poll(), { errors_total: { 1: 0, 3: 7 } });
});

for (const where of [
  { port: /^up/g },
  { port: ["uplink", "x"] },
  { index: 3 },
  { ifAdminStatus: "up" },
  { ifAdminStatus: 1 },
  { [`${IF}.7`]: 1 },
])
  test(`where keeps some rows: ${Object.entries(where)}`, async (t) => {
    const { poll } = await polling(
      t,
      { values: PORTS },
      { points: { errors_total: { ...ERRORS.errors_total, where } } },
    );
    t.deepEqual(await poll(), { errors_total: { 3: 7 } });
  });

test("an increase spans a wrap, and starts from 0 at a reboot", async (t) => {
  const agent = new FakeSnmpAgent({ values: { sysUpTime: 4294967000, "ifInOctets.1": 4294967290 } });
  const job = pollSnmp({
    endpoint: ENDPOINT,
    every: "1m",
    align: true,
    points: { bytes_total: "ifInOctets" },
  });
  const sums = defineOutput({ send() {}, aggregate: { every: "1m", stats: ["increase"] } });
  const worker = await testWorker({ jobs: { job, sums }, network: { [ENDPOINT]: agent } });
  t.teardown(() => worker.stop());
  await worker.clock.advance("90s");
  for (const [bytes, reboots] of [[10], [4, true], [9]]) {
    if (reboots) agent.reboot();
    agent.set("ifInOctets.1", bytes);
    await worker.clock.advance("1m");
    t.is(await worker.metric("bytes_total"), bytes);
  }
  await worker.clock.advance("50s");
  const increases = worker
    .sent("sums")
    .filter(({ name }) => name === "bytes_increase")
    .map(({ value }) => value);
  t.deepEqual(increases.filter(Boolean), [16, 4, 5]);
});

for (const [before, after, seconds, isRestart] of [
  [4294967000, 5704, 60, false],
  [1000, 7000, 60, false],
  [1000, 1000, 3600, false],
  [900_000, 5704, 60, true],
  [1000, 180_000, 3600, true],
])
  test(`uptime ${before}, and ${after} after ${seconds} s, is ${isRestart ? "a" : "no"} restart`, (t) => {
    const uptime = new Uptime();
    t.false(uptime.showsRestart(before, 0, 0));
    t.is(uptime.showsRestart(after, 1000 * seconds, 1000 * seconds), isRestart);
  });

test("interfaces prefers the 64-bit columns, and asks for the others only where a row needs them", async (t) => {
  const values = {
    ...demoSwitch(3),
    "ifHCInOctets.1": 2 ** 40,
    "ifInOctets.1": 5,
    "ifOutOctets.1": 5,
    "ifInOctets.9": 77,
    "ifDescr.9": "Null0",
  };
  const { worker, poll, watchPoll } = await polling(t, { values }, { profiles: ["interfaces"] });
  await poll();
  const { requests, values: read } = await watchPoll();
  t.deepEqual(
    [requests.length, asksFor(requests, `${IF}.10`), asksFor(requests, `${IF}.16`)],
    [2, true, false],
  );
  t.like(read, {
    interface_up: { 1: 1, 3: 0 },
    interface_speed_bytes_per_second: { 1: 125e6 },
    interface_alias: { 1: "uplink" },
  });
  t.is(await worker.metric("interface_in_bytes_total", { interface: "Gi0/1", index: "1" }), 2 ** 40);
  t.is(await worker.metric("interface_in_bytes_total", { interface: "Null0" }), 77);
  t.is(await worker.metric("pollwright_incomplete_polls_total"), undefined);
});

test("system, host and ups are in base units, and a job's where touches only the tables that it fits", async (t) => {
  const values = {
    ...demoSwitch(3),
    ...{
      hrMemorySize: 2048,
      "hrProcessorLoad.7": 35,
      "hrStorageDescr.1": "/",
      "hrStorageAllocationUnits.1": 4096,
      "hrStorageSize.1": 10,
      "hrStorageUsed.1": -5,
    },
    ...{
      upsBatteryStatus: 3,
      upsEstimatedMinutesRemaining: 12,
      upsBatteryVoltage: 543,
      "upsInputFrequency.1": 499,
      upsOutputSource: 5,
    },
  };
  const options = {
    profiles: ["system", "host", "ups", "interfaces"],
    where: { ifOperStatus: "up", interface: /[23]$/ },
  };
  const { poll, warnings } = await polling(t, { values }, options);
  const read = await poll();
  t.like(read, {
    system_name: "demo-switch",
    host_memory_bytes: 2097152,
    host_cpu_usage_ratio: { 7: 0.35 },
    host_storage_size_bytes: { 1: 40960 },
    host_storage_used_bytes: { 1: null },
  });
  t.like(read, {
    ups_battery_status: "low",
    ups_battery_runtime_seconds: 720,
    ups_battery_voltage_volts: 54.3,
    ups_input_frequency_hertz: { 1: 49.9 },
    ups_output_source: "battery",
    ups_alarms: null,
  });
  t.deepEqual([read.interface_up, warnings()], [{ 2: 1 }, ""]);
});

test("what a device lacks is said once, with the likely cause", async (t) => {
  const { poll, warnings } = await polling(
    t,
    {},
    { profiles: ["ups"], points: { name: "1.3.6.1.2.1.1.5", rows: `${IF}.2.*` } },
  );
  t.like(await poll(), { name: null, rows: {} });
  for (const said of [/a scalar's OID ends in \.0/, /has no rows/, /nothing of the profile "ups"/])
    t.regex(warnings(), said);
});

test("a column for labelBy or where that the device lacks is named", async (t) => {
  for (const more of [{ where: { ifType: 6 } }, { labelBy: { type: `${IF}.3` } }]) {
    const { poll, warnings } = await polling(
      t,
      { values: PORTS },
      { points: { x: { oid: "ifInErrors", ...more } } },
    );
    await poll();
    t.regex(warnings(), /lacks a column for labelBy or where: .* below 1\.3\.6\.1\.2\.1\.2\.2\.1\.3$/);
  }
});

test("bytes, a count below 0, and ticks among other numbers give no wrong number", async (t) => {
  const values = {
    [`${ACME}.1.0`]: Buffer.of(0x12),
    [`${ACME}.2.1`]: 5,
    [`${ACME}.2.2`]: { type: "TimeTicks", value: 100 },
    "ifInErrors.1": { type: "Integer", value: -6 },
    "ifInErrors.2": { type: "Integer", value: 6 },
  };
  const byte = { oid: `${ACME}.1.0`, type: "number" };
  const points = { byte, mixed: `${ACME}.2.*`, errors: "ifInErrors", first: "ifInErrors.1" };
  const { poll } = await polling(t, { values }, { points });
  t.deepEqual(await poll(), { byte: null, mixed: { 1: 5, 2: null }, errors: { 1: null, 2: 6 }, first: null });
});

test("a 64-bit counter that goes missing is not replaced by the 32-bit one, unless the device restarts", async (t) => {
  const values = { "ifDescr.1": "a", "ifHCInOctets.1": 2 ** 32 + 5, "ifInOctets.1": 5 };
  const { agent, worker, poll, warnings } = await polling(t, { values }, { profiles: ["interfaces"] });
  const bytes = async () => (await worker.clock.advance("1m"), await poll()).interface_in_bytes_total;
  await bytes();
  agent.delete("ifHCInOctets");
  t.deepEqual([await bytes(), await bytes()], [null, { 1: null }]);
  t.regex(warnings(), /lost its 64-bit counter/);
  agent.set("ifHCInOctets.1", 2 ** 32 + 9);
  t.deepEqual(await bytes(), { 1: 2 ** 32 + 9 });
  agent.delete("ifHCInOctets");
  agent.reboot();
  t.deepEqual(await bytes(), { 1: 5 });
});

test("a port's speed comes from the column that can hold it", async (t) => {
  const speeds = { 1: [0, 64_000], 2: [10_000, 2 ** 32 - 1], 3: [0, 2 ** 32 - 1] };
  const values = {};
  for (const [port, [high, low]] of Object.entries(speeds))
    Object.assign(values, { [`ifHighSpeed.${port}`]: high, [`ifSpeed.${port}`]: low });
  const { poll } = await polling(t, { values }, { profiles: ["interfaces"] });
  t.deepEqual((await poll()).interface_speed_bytes_per_second, { 1: 8000, 2: 1.25e9 });
});

test("after a restart, points with an every are read again at once", async (t) => {
  const { agent, worker, poll } = await polling(t, { values: demoSwitch(2) }, { profiles: ["interfaces"] });
  await poll();
  await worker.clock.advance("1m");
  await poll();
  agent.set("ifAlias.1", "lab");
  agent.reboot();
  t.is((await poll()).interface_alias[1], "lab");
});

for (const [options, message] of [
  [{ points: { x: "1.3.6..1" } }, /points\.x: "1\.3\.6\.\.1" is no OID/],
  [{ points: { x: "ACME-MIB::fanSpeed" } }, /the module ACME-MIB is missing: give the folder/],
  [{ points: { x: "ifTable" } }, /IF-MIB::ifTable is a table/],
  [{ points: { x: { oid: "sysName", labelBy: { a: "ifName" } } } }, /is one value/],
  [{ points: { x: { oid: "ifMtu", labelBy: { index: "ifName" } } } }, /sets "index" twice/],
  [{ points: { x: { oid: "ifMtu", where: { indx: 1 } } } }, /did you mean "index"/],
  [{ profiles: ["interfaces"], where: { interfce: "a" } }, /did you mean "interface"/],
  [{ profiles: ["interface"] }, /did you mean "interfaces"/],
  [{}, /give it points, or profiles/],
  [{ profiles: ["ups"], mibs: "/no/such/folder" }, /^[^\n]*\/no\/such\/folder[^\n]*$/],
  [{ profiles: ["ups"], version: "3" }, /version 3 needs a user/],
  [{ profiles: ["ups"], community: "" }, /community: is empty/],
  [{ profiles: ["ups"], user: { name: "a", auth: "sha265", authPassword: "x" } }, /did you mean "sha256"/],
  [{ profiles: ["interfaces"], where: { ifAdminStatus: ["down", "Up"] } }, /"Up" .* did you mean "up"/],
  [{ profiles: ["ups"], endpoint: "hush@switch" }, /^(?!.*hush).*udp:10.0.0.2:161/],
  [{ profiles: ["ups"], user: { name: "a", priv: "des", privPassword: "x" } }, /priv needs auth/],
  [{ profiles: ["ups"], endpoint: "tcp:switch:161" }, /endpoint/],
  [{ profiles: ["ups"], endpoint: undefined }, /endpoint/],
])
  test(`a fault is found at load: ${JSON.stringify(options)}`, async (t) => {
    await t.throwsAsync(
      testWorker({ jobs: { job: pollSnmp({ endpoint: ENDPOINT, every: "10s", ...options }) } }),
      { message },
    );
  });

test("a reload finds a MIB that was missing, and follows its edits", async (t) => {
  const jobOf = (oid) => `import { pollSnmp } from "pollwright/snmp";
    export default pollSnmp({ endpoint: "switch", mibs: new URL("./_mibs/", import.meta.url), points: { air: "${oid}" } });`;
  const jobs = tempFolder(t, { "job.ts": jobOf(`${ACME}.1.2.0`), "_mibs/acme/notes": "" });
  const agent = new FakeSnmpAgent({ values: { [`${ACME}.1.2.0`]: 235 } });
  const worker = await testWorker({ jobs, network: { [ENDPOINT]: agent } });
  t.teardown(() => worker.stop());
  const airAfter = async (path, text) => {
    writeFileSync(join(jobs, path), text);
    await worker.reload();
    return (await worker.call("job")).air;
  };
  const mib = readFileSync(join(MIBS, "acme.txt"), "utf8");
  t.is(await airAfter("job.ts", jobOf("ACME-MIB::airTemperature")), 235);
  t.is(await airAfter("_mibs/acme/new", mib), 23.5);
  t.is(await airAfter("_mibs/acme/new", mib.replace('"d-1"', '"d-2" ')), 2.35);
});

test("a reload reads a large folder of MIBs between turns of the loop, for a job and for a fleet", async (t) => {
  const head = `import { fleet } from "pollwright"; import { pollSnmp } from "pollwright/snmp";
    const mibs = new URL("./_mibs/", import.meta.url);`;
  const moduleOf = (at) =>
    `M${at} DEFINITIONS ::= BEGIN o${at} OBJECT-TYPE SYNTAX INTEGER ::= { enterprises ${at} } END`;
  const jobs = tempFolder(t, {
    "old.ts": `${head} export default pollSnmp({ endpoint: "switch", points: { up: "sysUpTime" } });`,
    "_sheet.csv": "name,oid\nrow,o7\n",
    ...Object.fromEntries(Array.from({ length: 300 }, (_, at) => [`_mibs/${at}`, moduleOf(at)])),
  });
  const agent = new FakeSnmpAgent({ values: { "1.3.6.1.4.1.7.0": 7, "1.3.6.1.4.1.299.0": 299 } });
  const worker = await testWorker({ jobs, network: { [ENDPOINT]: agent } });
  t.teardown(() => worker.stop());
  const options = `endpoint: "switch", mibs`;
  writeFileSync(
    join(jobs, "one.ts"),
    `${head} const job = pollSnmp({ ${options}, points: { x: "M299::o299" } });
    globalThis.firstFaults ??= job.use.points.faults ?? [];
    export default job;`,
  );
  writeFileSync(
    join(jobs, "many.ts"),
    `${head} export default fleet(new URL("./_sheet.csv", import.meta.url), ({ name, oid }) =>
      pollSnmp({ name, ${options}, points: { x: oid } }));`,
  );
  await worker.reload();
  t.regex(globalThis.firstFaults.join(), /still being read/);
  t.deepEqual([await worker.call("one"), await worker.call("row")], [{ x: 299 }, { x: 7 }]);
  t.like(worker.logs.at(-1), { msg: "reloaded", added: 2, changed: 0 });
});

const contract = driverContract(() => {
  const device = new FakeSnmpAgent({ values: PORTS });
  return {
    ...{
      endpoint: ENDPOINT,
      device,
      reading: "errors_total",
      set: (value) => device.set("ifInErrors.3", value),
    },
    job: (options) =>
      pollSnmp({ endpoint: ENDPOINT, every: "1s", points: ERRORS, where: { port: /up/ }, ...options }),
  };
});
for (const [title, check] of contract) test(title, (t) => t.notThrowsAsync(check));
