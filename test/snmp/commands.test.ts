import { writeFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { runCli, startCli, tempFolder } from "../support/processes.ts";
import { ACME, MIBS } from "./support.ts";

const WALK = `1.3.6.1.2.1.1.5.0|4|strip
${ACME}.1.2.0|2|235
${ACME}.1.3.0|4x|0a0b
${ACME}.2.1.2.1|4|rack
${ACME}.2.1.4.1|70|18446744073709551615
`;

test("from a walk of a simulated agent to a job that reads it", async (t) => {
  const cwd = tempFolder(t, { "strip.snmprec": WALK, "jobs/_keep": "", ".env": "SNMP_COMMUNITY=hush-hush" });
  const [endpoint] = await startCli(t, ["snmp", "simulate", "strip.snmprec", "--listen", "0"], {
    cwd,
  }).waitFor(/udp:\S+(?=\n)/);
  const walk = async (...args) =>
    (
      await runCli(t, ["snmp", "walk", endpoint, "--mibs", MIBS, "--request-timeout", "30s", ...args], {
        cwd,
      })
    ).stdout;
  const [lines, json, job, noJob] = await Promise.all([
    walk("ACME-MIB::acmeUnit"),
    walk(`.${ACME}.2`, "--json"),
    walk("--job"),
    walk(`${ACME}.99`, "--job"),
  ]);

  t.is(
    lines,
    "ACME-MIB::airTemperature.0 = Integer: 23.5 (235) degrees Celsius\nACME-MIB::unitAddress.0 = OctetString: 0a:0b\n",
  );
  t.like(JSON.parse(json), [
    { oid: `${ACME}.2.1.2.1`, name: "ACME-MIB::outletName.1", type: "OctetString", value: "rack" },
    { type: "Counter64", value: "18446744073709551615" },
  ]);
  t.is(noJob, "");
  t.notRegex(job, /hush/);
  t.regex(
    job,
    /outlet_energy_total: \{ oid: "ACME-MIB::outletEnergy", labelBy: \{ name: "ACME-MIB::outletName" \} \}/,
  );
  writeFileSync(join(cwd, "jobs/strip.ts"), job);
  const { stdout, stderr } = await runCli(t, ["invoke", "strip"], { cwd });
  t.like(JSON.parse(stdout || "{}"), { system_name: "strip", air_temperature: 23.5 }, stderr);
});

test("snmp mib lists a module, and names what a broken one lacks", async (t) => {
  const broken = tempFolder(t, {
    b: "B DEFINITIONS ::= BEGIN\nIMPORTS top FROM GONE;\nx OBJECT IDENTIFIER ::= { top 1 }\nEND",
  });
  const [sound, failed] = await Promise.all(
    ["ACME-MIB", "B"].map((name) =>
      runCli(t, ["snmp", "mib", name, "--mibs", broken, "--mibs", MIBS, "--json"]),
    ),
  );
  t.deepEqual(
    JSON.parse(sound.stdout).find(({ name }) => name === "outletEnergy"),
    {
      ...{
        name: "outletEnergy",
        oid: `${ACME}.2.1.4`,
        kind: "column",
        syntax: "Counter64",
        type: "Counter64",
      },
      ...{ units: "Wh", access: "read-only", index: ["outletNumber"] },
    },
  );
  t.is(failed.code, 2);
  t.regex(failed.stderr, /b:2: the module GONE is missing/);
});
