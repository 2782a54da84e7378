import test from "ava";
import { parseSavedWalk } from "../../src/protocols/snmp/agent/saved-walk.ts";
import { Names } from "../../src/protocols/snmp/variables.ts";

const EXPECTED = [
  ["1.3.6.1.2.1.1.1.0", "OctetString", Buffer.from('two\n"lines"')],
  ["1.3.6.1.2.1.1.2.0", "ObjectIdentifier", "1.3.6.1.4.1.8072"],
  ["1.3.6.1.2.1.1.3.0", "TimeTicks", 500],
  ["1.3.6.1.2.1.1.4.0", "OctetString", Buffer.alloc(0)],
  ["1.3.6.1.2.1.2.2.1.6.1", "OctetString", Buffer.of(0, 0xff, 0x0a)],
  ["1.3.6.1.2.1.2.2.1.7.1", "Integer", 1],
  ["1.3.6.1.4.1.9.1", "Counter64", 2n ** 64n - 1n],
  ["1.3.6.1.4.1.9.2", "IpAddress", "10.0.0.2"],
  ["1.3.6.1.4.1.9.3", "Float", 12.5],
].map(([oid, type, value]) => ({ oid: oid.split(".").map(Number), type, value }));

const SAVED = {
  snmpwalk: String.raw`.1.3.6.1.2.1.1.1.0 = STRING: "two
\"lines\""
iso.3.6.1.2.1.1.2.0 = OID: iso.3.6.1.4.1.8072
SNMPv2-MIB::sysUpTime.0 = Timeticks: (500) 0:00:05.00
.1.3.6.1.2.1.1.4.0 = ""
.1.3.6.1.2.1.2.2.1.6.1 = Hex-STRING: 00 FF 
0A 
.1.3.6.1.2.1.2.2.1.7.1 = INTEGER: up(1)
.1.3.6.1.4.1.9.1 = Wrong Type (should be Counter32): Counter64: 18446744073709551615
.1.3.6.1.4.1.9.2 = IpAddress: 10.0.0.2
.1.3.6.1.4.1.9.3 = Opaque: Float: 12.500000
.1.3.6.1.4.1.9.3 = No more variables left in this MIB View (It is past the end of the MIB tree)
`,
  snmpsim: `# A comment
1.3.6.1.2.1.1.1.0|4x|74776f0a226c696e657322
1.3.6.1.2.1.1.2.0|6|1.3.6.1.4.1.8072
1.3.6.1.2.1.1.3.0|67|500
1.3.6.1.2.1.1.4.0|4|
1.3.6.1.2.1.2.2.1.6.1|4x|00ff0a
1.3.6.1.2.1.2.2.1.7.1|2|1
1.3.6.1.4.1.9.1|70|18446744073709551615
1.3.6.1.4.1.9.2|64x|0a000002
1.3.6.1.4.1.9.3|68x|9f780441480000
`,
  "our own": JSON.stringify(EXPECTED.map((varbind) => new Names([]).describe(varbind))),
};

for (const [format, text] of Object.entries(SAVED))
  test(`a walk in the format of ${format} is read, with either line ending`, (t) => {
    t.deepEqual(parseSavedWalk(text, "f"), EXPECTED);
    t.deepEqual(parseSavedWalk(text.replaceAll("\n", "\r\n"), "f"), EXPECTED);
  });

for (const [text, message] of [
  ['.1.3.1 = STRING: "a\nb"\n.1.3.2 = Counter32: -1', /^f:3: Counter32 takes a whole number/],
  ["1.3.1|2|1\n1.3.2|4:writecache|x", /^f:2: write OID\|TAG\|VALUE/],
  ['[{"oid":"1.3","type":"Text","value":"a"}]', /^f: entry 1: the value is no Text/],
  ["hello", /^f:1: write OID = TYPE: VALUE/],
  ["", /^f holds no values/],
])
  test(`a bad walk is refused: ${message.source}`, (t) => {
    t.throws(() => parseSavedWalk(text, "f"), { message });
  });
