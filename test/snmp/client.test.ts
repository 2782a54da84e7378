import { inspect } from "node:util";
import test from "ava";
import fc from "fast-check";
import { defineJob, TimeoutError } from "pollwright";
import { snmp, SnmpError } from "pollwright/snmp";
import { FakeSnmpAgent, testWorker } from "pollwright/testing";
import { ACME, ENDPOINT, MIBS, polling, rowsOf } from "./support.ts";

const [A, B, C] = [1, 2, 3].map((column) => `${ACME}.7.1.${column}`);
const table = (rows) => ({
  values: { ...rowsOf(rows, 1, A), ...rowsOf(rows, 2, B), ...rowsOf(rows, 3, C), [`${ACME}.8.0`]: 8 },
});
const points = { a: `${A}.*`, b: `${B}.*`, c: `${C}.*`, one: `${ACME}.8.0` };
const whole = (rows) => ({ a: rowsOf(rows), b: rowsOf(rows, 2), c: rowsOf(rows, 3), one: 8 });
const USER = {
  name: "monitor",
  auth: "sha1",
  authPassword: "auth-secret",
  priv: "aes256",
  privPassword: "priv-secret",
};

test("columns are walked side by side, and scalars share one request", async (t) => {
  const { watchPoll } = await polling(t, table(48), { points });
  const { values, requests } = await watchPoll();
  t.deepEqual(values, whole(48));
  t.deepEqual(
    requests.map(({ type, oids, repetitions }) => [type, oids.length, repetitions]),
    [
      ["getBulk", 3, 25],
      ["getBulk", 3, 25],
      ["get", 2, 1],
    ],
  );
});

for (const [fault, options, repetitions] of [
  [{ tooBigAbove: 49 }, { maxRepetitions: 50 }, 25],
  [{ silentAbove: 10 }, {}, 6],
  [{ silentAbove: 10 }, { retries: 0 }, 6],
  [{ silentAbove: 1 }, {}, 1],
  [{ tooBigAbove: 1 }, {}, 1],
  [{ truncateAt: 0 }, {}, 1],
])
  test(`a limit is learned in one poll, and kept: ${inspect({ ...fault, ...options })}`, async (t) => {
    const { agent, poll, watchPoll } = await polling(t, table(60), {
      points: { a: points.a, one: points.one },
      ...options,
    });
    agent.misbehave(fault);
    t.deepEqual(await poll(), { a: rowsOf(60), one: 8 });
    const { values, requests, took } = await watchPoll();
    t.deepEqual([values.a, took, requests[0].repetitions], [rowsOf(60), 0, repetitions]);
  });

test("a learned limit is eased after an hour", async (t) => {
  const { agent, worker, poll, watchPoll } = await polling(t, table(9), { points });
  agent.misbehave({ tooBigAbove: 40, times: 1 });
  await poll();
  await worker.clock.advance("1h");
  t.is((await watchPoll()).requests[0].repetitions, 24);
});

test("neither lost packets nor an outage makes requests smaller", async (t) => {
  const { agent, poll, watchPoll } = await polling(t, table(48), { points });
  await poll();
  agent.misbehave({ silent: true, times: 1 });
  t.deepEqual(await poll(), whole(48));
  agent.misbehave({ silentAbove: 1, times: 3 });
  t.deepEqual(await poll(), whole(48));
  agent.misbehave({ silent: true });
  await t.throwsAsync(poll(), {
    message: /no answer from udp:switch:161 in 2 tries of 2s: it has answered before/,
  });
  agent.behave();
  t.is((await watchPoll()).requests.length, 3);
});

for (const [fault, why] of [
  [{ repeat: `${B}.5` }, /outOfOrder\): the device repeated .*\.2\.5/],
  [{ refuse: `${B}.30` }, /genErr/],
  [{ silent: `${B}.30` }, /answers other requests, but not this one/],
])
  for (const version of ["1", "2c"])
    test(`a bad column fails alone, and whole: ${inspect(fault)} in version ${version}`, async (t) => {
      const { agent, poll, readings, warnings } = await polling(t, table(40), { points, version });
      await poll();
      agent.misbehave(fault);
      t.deepEqual(await poll(), { ...whole(40), b: null });
      t.deepEqual(await readings("b"), []);
      t.regex(warnings(), why);
    });

const everyThird = (first) => (_, at) => at % 3 === first;
for (const [habit, distort] of Object.entries({
  "lists a reply column by column": ({ varbinds }) => ({
    varbinds: [0, 1, 2].flatMap((first) => varbinds.filter(everyThird(first))),
  }),
  "repeats only the first OID": ({ varbinds }) => ({ varbinds: varbinds.filter(everyThird(0)) }),
  "drops a value": ({ varbinds }) => ({ varbinds: varbinds.toSpliced(1, 1) }),
  "blames the first OID for the end of its MIB": () => ({ errorStatus: 2, errorIndex: 1 }),
  "refuses the first OID": () => ({ errorStatus: 5, errorIndex: 1 }),
}))
  test(`tables are whole from an agent that, asked for several, ${habit}`, async (t) => {
    const { c, b, a, one } = points;
    const { agent, poll } = await polling(t, table(30), { points: { c, b, a, one } });
    const answer = agent.answer.bind(agent);
    agent.answer = (request) => {
      const reply = answer(request);
      return request.type !== "get" && request.varbinds.length > 1 ? { ...reply, ...distort(reply) } : reply;
    };
    t.deepEqual(await poll(), whole(30));
  });

test("noSuchInstance in place of endOfMibView ends a walk", async (t) => {
  const { agent, poll } = await polling(t, table(1), { points: { last: `${ACME}.8.*` } });
  const answer = agent.answer.bind(agent);
  const misname = (each) => (each.type === "endOfMibView" ? { ...each, type: "noSuchInstance" } : each);
  agent.answer = (request) => ({ ...answer(request), varbinds: answer(request).varbinds.map(misname) });
  t.deepEqual(await poll(), { last: { 0: 8 } });
});

test("Net-SNMP's spellings of a digest and a cipher are taken", async (t) => {
  const user = { ...USER, auth: "SHA", priv: "AES-256" };
  const { poll } = await polling(t, { ...table(1), user: USER }, { points, user });
  t.deepEqual(await poll(), whole(1));
});

test("rows out of order are an error, unless they are allowed, and never a loop", async (t) => {
  const walkOf = async (order, options) => {
    const { agent, poll, warnings } = await polling(t, table(9), {
      points: { a: points.a },
      maxRepetitions: 1,
      ...options,
    });
    const answer = agent.answer.bind(agent);
    const arcs = [...order];
    agent.answer = (request) => {
      const reply = answer(request);
      if (request.type === "get") return reply;
      const oid = `${arcs.length > 0 ? A : B}.${arcs[0] ?? 1}`.split(".").map(Number);
      return { ...reply, varbinds: [{ oid, type: "Integer", value: arcs.shift() ?? 0 }] };
    };
    return (await poll()).a ?? warnings();
  };
  t.regex(await walkOf([7, 3, 9]), /went back to .*\.3: unordered allows that/);
  t.deepEqual(await walkOf([7, 3, 9], { unordered: true }), { 3: 3, 7: 7, 9: 9 });
  t.regex(await walkOf([7, 3, 7], { unordered: true }), /outOfOrder/);
  t.regex(await walkOf([7, 3, 9], { unordered: true, maxRows: 2 }), /over 2 rows: raise maxRows/);
});

test("a column of endless large strings is given up, and the others are read", async (t) => {
  const large = Buffer.alloc(60_000);
  const values = {
    ...table(2).values,
    ...Object.fromEntries(Object.keys(rowsOf(1200, 1, B)).map((oid) => [oid, large])),
  };
  const { poll, warnings } = await polling(t, { values }, { points, maxRepetitions: 1 });
  t.deepEqual(await poll(), { ...whole(2), b: null });
  t.regex(warnings(), /passes 64 MiB/);
});

test("a malformed value is absent and counted, and the others are read", async (t) => {
  const { agent, worker, poll, readings } = await polling(t, table(2), {
    points: { a: points.a, one: points.one },
  });
  agent.misbehave({ malformed: `${A}.1` });
  agent.set(`${ACME}.8.0`, Buffer.of(0x40, 0), "malformed");
  t.deepEqual(await poll(), { a: { 1: null, 2: 2 }, one: null });
  t.deepEqual(await readings(), ['a{index="2"} 2']);
  t.true((await worker.metric("pollwright_snmp_malformed_values_total")) >= 2);
  t.is(await worker.metric("pollwright_incomplete_polls_total"), 1);
});

test("version 1 reads around an OID that is lacking, and leaves it alone for a minute", async (t) => {
  const scalars = { a: `${A}.1`, b: `${B}.9`, c: `${C}.1` };
  const { agent, worker, watchPoll } = await polling(t, table(1), { version: "1", points: scalars });
  t.like(await watchPoll(), { values: { a: 1, b: null, c: 3 }, requests: { length: 2 } });
  agent.set(`${B}.9`, 2);
  t.like(await watchPoll(), { values: { b: null }, requests: { length: 1 } });
  await worker.clock.advance("1m");
  t.like(await watchPoll(), { values: { b: 2 } });
});

test("another OID, or a late answer, is never the value", async (t) => {
  const { agent, poll } = await polling(t, table(1), { points: { one: points.one } });
  agent.misbehave({ wrongOid: true, times: 1 });
  t.deepEqual(await poll(), { one: null });
  agent.misbehave({ delay: "3s" });
  await t.throwsAsync(poll(), { instanceOf: TimeoutError });
  agent.behave();
  agent.misbehave({ delay: "1.5s", replay: true });
  agent.set(points.one, 9);
  t.deepEqual(await poll(), { one: 9 });
});

for (const [options, agentUser, message] of [
  [{ community: "wrong-secret" }, USER, /the community or the version \(2c\) may be wrong/],
  [{ user: { ...USER, name: "wrong-secret" } }, USER, /unknownUserName/],
  [{ user: { ...USER, authPassword: "wrong-secret" } }, USER, /authPassword or auth is wrong/],
  [
    { user: { ...USER, privPassword: "wrong-secret" } },
    USER,
    /the device is there, so privPassword or priv may be wrong/,
  ],
  [{ user: USER }, { ...USER, priv: "aes256c" }, /try priv "aes256c"/],
  [{ user: { name: USER.name } }, USER, /unsupportedSecurityLevel/],
])
  test(`a wrong login is explained, and not printed: ${message.source}`, async (t) => {
    const { worker, poll } = await polling(t, { ...table(1), user: agentUser }, { points, ...options });
    const error = await t.throwsAsync(poll(), { message });
    t.notRegex(inspect([error, worker.logs], { depth: 9 }) + (await worker.metrics()), /secret/);
  });

test("version 3 follows the engine's clock through idle times and reboots, even when boots go back", async (t) => {
  const { agent, worker, poll } = await polling(
    t,
    { ...table(1), user: USER },
    { points: { one: points.one }, user: USER },
  );
  const datagrams = async () => {
    const count = () => worker.metric("pollwright_snmp_requests_total", { outcome: "answered" });
    const before = (await count()) ?? 0;
    t.deepEqual(await poll(), { one: 8 });
    return (await count()) - before;
  };
  agent.reboot({ boots: 2 });
  t.is(await datagrams(), 2);
  await worker.clock.advance("1h");
  t.is(await datagrams(), 1);
  agent.reboot({ boots: 1 });
  t.is(await datagrams(), 3, "a correction, the request, and the same again for the restart");
  t.is(await datagrams(), 1);
});

test("an engine whose clock never holds is asked at a limited rate", async (t) => {
  const { agent, worker, poll } = await polling(t, { ...table(1), user: USER }, { points, user: USER });
  const send = agent.send.bind(agent);
  agent.send = (...reply) => (agent.reboot(), send(...reply));
  for (let polls = 0; polls < 5; polls++) await t.throwsAsync(poll(), { code: "notInTimeWindow" });
  t.is(await worker.metric("pollwright_snmp_requests_total", { outcome: "answered" }), 3);
});

test("a version 3 reply that is tampered with, replayed or unsigned is never taken", async (t) => {
  const user = { name: USER.name, auth: "md5", authPassword: USER.authPassword };
  const { agent, worker, poll } = await polling(
    t,
    { ...table(1), user },
    { points: { one: points.one }, user, retries: 0 },
  );
  await poll();
  agent.set(points.one, 9);
  agent.misbehave({ replay: true, times: 1 });
  t.deepEqual(await poll(), { one: 9 });
  t.is(await worker.metric("pollwright_snmp_ignored_replies_total"), 1);
  agent.misbehave({ tamper: true });
  await t.throwsAsync(poll(), { message: /it is not authentic/ });
  agent.behave();
  const send = agent.send.bind(agent);
  const FLAGS = Buffer.from("040101020103", "hex");
  agent.send = (reply, ...rest) => {
    if (reply.includes(FLAGS)) reply[reply.indexOf(FLAGS) + 2] = 0;
    send(reply, ...rest);
  };
  await t.throwsAsync(poll(), { message: /less secure than the request/ });
});

test("under any mix of faults, a value is right or absent, and a table is whole or absent", async (t) => {
  const oid = fc.constantFrom(`${A}.3`, `${B}.1`, `${C}.12`, points.one);
  const fault = fc.record(
    {
      ...{
        silent: fc.oneof(fc.constant(true), oid),
        silentAbove: fc.nat(40),
        tooBigAbove: fc.nat(40),
        truncateAt: fc.nat(7),
      },
      ...{ refuse: oid, repeat: oid, wrongOid: fc.boolean(), delay: fc.nat(3000), replay: fc.boolean() },
    },
    { requiredKeys: [] },
  );
  const few = fc.tuple(fault, fc.integer({ min: 1, max: 30 }), fc.nat(8)).map(([all, times, from]) => ({
    ...Object.fromEntries(Object.entries(all).slice(from % 5, (from % 5) + 2)),
    times,
  }));
  const login = fc.constantFrom({ version: "1" }, {}, { user: USER });
  await fc.assert(
    fc.asyncProperty(fc.array(few, { maxLength: 4 }), login, async (faults, options) => {
      const { agent, poll } = await polling(t, { ...table(12), user: USER }, { points, ...options });
      for (const each of faults) agent.misbehave(each);
      const values = await poll().catch((error) => (t.true(error instanceof TimeoutError, error.stack), {}));
      for (const [name, value] of Object.entries(values))
        if (value !== null) t.deepEqual(value, whole(12)[name]);
      agent.behave();
      t.deepEqual(await poll(), whole(12));
    }),
    { seed: 7, numRuns: Number(process.env.FUZZ_RUNS ?? 30) },
  );
});

test("snmp() gets, walks and sets, by number or by name", async (t) => {
  const agent = new FakeSnmpAgent({
    mibs: MIBS,
    values: { airTemperature: 235, "outletName.1": "rack", "outletState.1": "on" },
  });
  const job = defineJob({
    use: { pdu: snmp("switch", { mibs: MIBS, community: "public" }) },
    run: ({ use, input }) => use.pdu[input[0]](...input.slice(1)),
  });
  const worker = await testWorker({ jobs: { job }, network: { [ENDPOINT]: agent } });
  t.teardown(() => worker.stop());
  const call = (...input) => worker.call("job", input);

  t.like(await call("get", "airTemperature"), {
    oid: `${ACME}.1.2.0`,
    type: "Integer",
    value: 235,
    text: "23.5",
  });
  t.like(await call("get", [`${ACME}.2.1.2.1`, "fanSpeed"]), [
    { value: "rack" },
    { type: "noSuchObject", value: null },
  ]);
  await call("set", { oid: "outletState.1", value: "off" }, { oid: `${ACME}.2.1.2.1`, value: "spare" });
  t.like(await call("walk", "ACME-MIB::outletTable"), [
    { name: "ACME-MIB::outletName.1", value: "spare" },
    { value: 1, text: "off" },
  ]);
  await t.throwsAsync(call("set", { oid: "outletState.1", value: "of" }), {
    message: /or one of off, on, tripped/,
  });
  await t.throwsAsync(call("set", { oid: "outletState.2", value: 1 }), {
    instanceOf: SnmpError,
    code: "noCreation",
  });

  agent.misbehave({ silent: true });
  const before = agent.requests.length;
  await t.throwsAsync(call("set", { oid: "outletState.1", value: 2 }), {
    message: /may or may not have been set/,
  });
  t.is(agent.requests.length, before + 1);
});
