import { join } from "node:path";
import test from "ava";
import { ModbusClient, writePoint } from "pollwright/modbus";
import { createReactor } from "pollwright/reactor";
import { freePort, PYTHON, ROOT, runCli, start, tempFolder } from "../support/processes.ts";

const EMPTY_FROM = 1000;

/** A pymodbus server, and the values that it encoded. */
async function pymodbus(t) {
  const port = await freePort();
  const server = start(t, PYTHON, [join(ROOT, "test/interop/peers/points_server.py"), port]);
  const [json] = await server.waitFor(/^\[.*\]$/m);
  const cases = JSON.parse(json).map(({ point, value }) => ({
    point: { table: "holding", ...point },
    value: valueOf(point.type, value),
  }));
  const endpoint = `tcp:127.0.0.1:${port}`;
  const client = new ModbusClient(createReactor(), endpoint, { requestTimeout: "20s" });
  t.teardown(() => client.close());
  const readBack = async (type, address, count, ...more) => {
    const flags = ["-1", "-0", "-o", 10, "-p", port, "-t", type, "-r", address, "-c", count, ...more];
    const { code, stdout, stderr } = await start(t, "mbpoll", [...flags, "127.0.0.1"]).exited;
    t.is(code, 0, stderr);
    return [...stdout.matchAll(/^\[\d+\]:\s+(\S+)/gm)].map(([, value]) => Number(value));
  };
  return { cases, endpoint, client, readBack };
}

function valueOf(type, text) {
  if (type === "string") return text;
  return type.startsWith("float") || Number.isSafeInteger(Number(text)) ? Number(text) : BigInt(text);
}

test("a job reads every type and order as pymodbus encoded it", async (t) => {
  const { cases, endpoint } = await pymodbus(t);
  const nameOf = ({ type, order, address }) => `${type}_${order}_${address}`;
  const points = Object.fromEntries(cases.map(({ point }) => [nameOf(point), point]));
  const job = `import { pollModbus } from "pollwright/modbus";
    export default pollModbus(${JSON.stringify({ endpoint, requestTimeout: "20s", points })});`;
  const { stdout, stderr } = await runCli(t, ["invoke", "all", "--jobs", tempFolder(t, { "all.ts": job })]);

  const inJson = (value) => (typeof value === "bigint" ? String(value) : value);
  t.true(cases.length > 100);
  t.deepEqual(
    JSON.parse(stdout || "null"),
    Object.fromEntries(cases.map(({ point, value }) => [nameOf(point), inJson(value)])),
    stderr,
  );
});

test("mbpoll finds the same words after our writes as after pymodbus's", async (t) => {
  const { cases, client, readBack } = await pymodbus(t);
  const whole = cases.filter(({ point }) => !point.byte);
  for (const { point, value } of whole) {
    await writePoint(client, { ...point, address: EMPTY_FROM + point.address }, value);
  }
  const end = cases[whole.length].point.address;
  for (let address = 0; address < end; address += 100) {
    const count = Math.min(100, end - address);
    const ours = await readBack("4:hex", EMPTY_FROM + address, count);
    t.is(ours.length, count);
    t.deepEqual(ours, await readBack("4:hex", address, count));
  }
});

test("mbpoll decodes our floats, scaled integers and coils", async (t) => {
  const { client, readBack } = await pymodbus(t);
  const at = (offset, point) => ({ table: "holding", address: EMPTY_FROM + offset, ...point });
  await writePoint(client, at(0, { type: "float32" }), 21.5);
  await writePoint(client, at(2, { type: "float32", order: "CDAB" }), -0.25);
  await writePoint(client, at(4, { type: "int32", order: "CDAB", scale: 0.01 }), -1234.56);
  await writePoint(client, at(6, { type: "uint16", scale: 0.1, offset: -40 }), 21.5, { multiple: true });
  await writePoint(client, { table: "coil", address: 1 }, true);
  await writePoint(client, { table: "coil", address: 3 }, true, { multiple: true });

  // mbpoll takes the low word first, unless it is given -B.
  t.deepEqual(await readBack("4:float", EMPTY_FROM, 1, "-B"), [21.5]);
  t.deepEqual(await readBack("4:float", EMPTY_FROM + 2, 1), [-0.25]);
  t.deepEqual(await readBack("4:int", EMPTY_FROM + 4, 1), [-123456]);
  t.deepEqual(await readBack("4", EMPTY_FROM + 6, 1), [615]);
  t.deepEqual(await readBack("0", 0, 5), [0, 1, 0, 1, 0]);
});
