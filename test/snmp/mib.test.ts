import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import fc from "fast-check";
import { ConfigError } from "pollwright";
import { formatOctets, splitIndex } from "../../src/protocols/snmp/mib/display.ts";
import { MibObject, Mibs } from "../../src/protocols/snmp/mib/mibs.ts";
import { parseModules } from "../../src/protocols/snmp/mib/parse.ts";
import { ROOT, tempFolder } from "../support/processes.ts";

const ACME = readFileSync(join(ROOT, "test/fixtures/snmp/acme.txt"), "utf8");
const mibsOf = (t, files) => new Mibs([tempFolder(t, files)]);
const oidOf = (mibs, name) => mibs.find(name).oid().join(".");
const moduleOf = (name, body) => `${name} DEFINITIONS ::= BEGIN\n${body}\nEND\n`;
const node = (name, value) => `${name} OBJECT IDENTIFIER ::= { ${value} }\n`;

test("a vendor's file loads alone, with its two modules, in SMIv2 and v1", (t) => {
  const mibs = mibsOf(t, { "download (1)": ACME });
  const listed = (name) =>
    mibs
      .objectsOf(mibs.module(name))
      .map((each) => `${each.definition.name} ${each.oid().slice(7).join(".")} ${each.kind()}`);
  t.deepEqual(listed("OLD-ACME-MIB"), [
    "oldAcme 9 node",
    "oldName 9.1 scalar",
    "oldTable 9.2 table",
    "oldEntry 9.2.1 row",
    "oldTrips 9.2.1.1 column",
    "oldAlarm 9.0.7 notification",
  ]);
  t.is(listed("ACME-MIB").length, 19);
  t.is(oidOf(mibs, "outletEnergy"), "1.3.6.1.4.1.32473.2.1.4");
  t.like(mibs.find("airTemperature").syntax(), {
    type: "Integer",
    hint: "d-1",
    conventions: ["Tenths", "Integer32"],
  });
  t.deepEqual(mibs.find("outletState").syntax().names, { 1: "off", 2: "on", 3: "tripped" });
  t.is(mibs.find("oldName").syntax().hint, "255a");
  t.like(mibs.find("oldTrips").index(), [{ name: "outletNumber" }]);
});

for (const [how, bytes] of Object.entries({
  "with CRLF and a byte-order mark": `\ufeff${ACME.replace(/^--.*\n/, "").replaceAll("\n", "\r\n")}`,
  "with CR alone": ACME.replaceAll("\n", "\r"),
  "in UTF-16": Buffer.from(`\ufeff${ACME}`, "utf16le"),
  "in Latin-1": Buffer.from(ACME.replace("A power", "Ä power").replaceAll("    ", "\xa0 "), "latin1"),
  "with a comment after the module's name": ACME.replace("ACME-MIB DEF", "ACME-MIB -- of 2024\n DEF"),
  "with no semicolon after its imports": ACME.replace("IF-MIB;", "IF-MIB"),
}))
  test(`a file ${how} reads the same`, (t) => {
    const mibs = mibsOf(t, { "vendor/a.my": bytes });
    t.is(mibs.objectsOf(mibs.module("ACME-MIB")).length, 19);
    t.is(oidOf(mibs, "peerRequests"), "1.3.6.1.4.1.32473.3.1.4");
  });

test("a broken definition fails alone, and never takes its neighbour's OID", (t) => {
  const mibs = mibsOf(t, {
    "a.mib": ACME.replace("::= { acmeUnit 1 }", ""),
    "junk.mib": 'JUNK DEFINITIONS ::= BEGIN "',
    "a.png": Buffer.alloc(99, 0x89),
  });
  t.throws(() => oidOf(mibs, "fanSpeed"), { message: /a\.mib:26: fanSpeed must end with its OID/ });
  t.is(oidOf(mibs, "airTemperature"), "1.3.6.1.4.1.32473.1.2");
});

for (const [body, name, message] of [
  [
    `IMPORTS\n top FROM GONE-MIB;\n${node("x", "top 1")}`,
    "M::x",
    /m\.mib:3: the module GONE-MIB is missing: put its file in /,
  ],
  [
    `IMPORTS ipForwarding FROM RFC1213-MIB;\n${node("x", "ipForwarding 1")}`,
    "M::x",
    /ipForwarding is not in the part of RFC1213-MIB that is built in/,
  ],
  [node("x", "top 1"), "M::x", /m\.mib:2: top is neither defined nor imported/],
  [node("x", "y 1") + node("y", "x 1"), "M::x", /is endless/],
  [node("x", "iso 4294967296"), "M::x", /must end with its OID/],
  [node("x", "iso 1") + node("x", "iso 2"), "M::x", /m\.mib:2: x has another OID at line 3/],
  [
    `y OBJECT-TYPE DESCRIPTION "open\n${node("x", "iso 1")}`,
    "M::x",
    /does not define x.*m\.mib:2: a quote is never closed/,
  ],
  [node("fanSpeed", "iso 1"), "M::fanSped", /did you mean "fanSpeed"/],
  ["", "ifHCInOctet", /did you mean "ifHCInOctets"/],
])
  test(`a fault says where and why: ${message.source}`, (t) => {
    t.throws(() => oidOf(mibsOf(t, { "m.mib": moduleOf("M", body) }), name), {
      instanceOf: ConfigError,
      message,
    });
  });

test("a name that two modules mean differently needs its module", (t) => {
  const scalar = (arc) => `level OBJECT-TYPE SYNTAX INTEGER ::= { enterprises ${arc} }`;
  const mibs = mibsOf(t, { a: moduleOf("A", scalar(1)), b: moduleOf("B", scalar(2)) });
  t.throws(() => mibs.find("level"), { message: /write A::level or B::level/ });
  t.is(oidOf(mibs, "B::level"), "1.3.6.1.4.1.2");
});

test("a second load parses nothing again, and sees edited and new files", async (t) => {
  const folder = tempFolder(t, { a: moduleOf("A", node("x", "iso 1")) });
  const first = new Mibs([folder]).module("A");
  await null;
  t.is(new Mibs([folder]).module("A"), first);
  writeFileSync(join(folder, "a"), moduleOf("A", `IMPORTS top FROM B;\n${node("x", "top 22")}`));
  writeFileSync(join(folder, "b"), moduleOf("B", node("top", "iso 3")));
  await null;
  t.is(oidOf(new Mibs([folder]), "A::x"), "1.3.22");
});

test("any damage gives objects or a named error", (t) => {
  const words = ACME.split(/(?<=\s)(?=\S)/);
  const insertions = [
    "{ ",
    "} ",
    '" ',
    "::= ",
    "-- ",
    "END ",
    "( ",
    "OBJECT-TYPE ",
    "MACRO ",
    "IMPORTS ",
    "DEFINITIONS ",
    "Tenths ",
    "outletEntry ",
    "constructor ",
    "\0",
    "",
  ];
  const edits = fc.array(fc.tuple(fc.nat(words.length), fc.nat(3), fc.constantFrom(...insertions)), {
    maxLength: 30,
  });
  const mibs = new Mibs();
  fc.assert(
    fc.property(edits, (list) => {
      const text = list.reduce((edited, edit) => edited.toSpliced(...edit), words).join("");
      for (const object of parseModules(text, "f").flatMap((module) => mibs.objectsOf(module)))
        for (const method of ["oid", "kind", "syntax", "index"])
          try {
            object[method]();
          } catch (error) {
            if (!(error instanceof ConfigError && /^f:\d+: /.test(error.message))) throw error;
          }
    }),
    { seed: 25, numRuns: Number(process.env.FUZZ_RUNS ?? 100) },
  );
  t.true(mibs.objectsOf(parseModules(ACME, "f")[0])[0] instanceof MibObject);
});

for (const [hint, hex, text] of [
  ["1x:", "0a0b", "0a:0b"],
  ["255a", "42fc726f00", "Büro"],
  ["255t", "42c3bc726f", "Büro"],
  ["1d.1d.1d.1d/2d", "0a00000200a1", "10.0.0.2/161"],
  ["2d-1d-1d,1d:1d:1d.1d,1a1d:1d", "07c8051a0d1e0f002d0400", "1992-5-26,13:30:15.0,-4:0"],
  ["*1x:/1x:", "02aabbccdd", "aa:bb/cc:dd"],
  ["1o", "08", "10"],
  ["1d0a", "0102", "01:02"],
  [undefined, "75706c696e6b00", "uplink"],
  [undefined, "fffe", "ff:fe"],
  [undefined, "0000", "00:00"],
  [undefined, "", ""],
])
  test(`the hint ${hint} shows ${hex} as ${text}`, (t) => {
    t.is(formatOctets(Buffer.from(hex, "hex"), { type: "OctetString", conventions: [], hint }), text);
  });

test("an index is split by its parts, or not at all", (t) => {
  const parts = mibsOf(t, { ACME }).find("peerRequests").index();
  const split = (index) => splitIndex(index, parts)?.map(({ text }) => text);
  t.deepEqual(split([4294967295, 2, 97, 98, 10, 0, 0, 1, 99, 100]), ["4294967295", "ab", "10.0.0.1", "cd"]);
  t.is(split([1, 9, 97, 98, 10, 0, 0, 1]), undefined);
  t.is(split([1, 1, 300, 10, 0, 0, 1]), undefined);
});
