import test from "ava";
import fc from "fast-check";
import { SnmpError } from "../../src/protocols/snmp/errors.ts";
import { BerReader, element, integer, objectIdentifier } from "../../src/protocols/snmp/wire/ber.ts";
import {
  decodeMessage,
  decodeScopedPdu,
  encodeMessage,
  encodeScopedPdu,
} from "../../src/protocols/snmp/wire/message.ts";
import { CIPHERS, DIGESTS, localizedKey, UserKeys } from "../../src/protocols/snmp/wire/usm.ts";
import { decodeVarbind } from "../../src/protocols/snmp/wire/varbind.ts";

const SEEDED = { seed: 161, numRuns: Number(process.env.FUZZ_RUNS ?? 200) };
const bytesOf = (hex) => Buffer.from(hex.replaceAll(" ", ""), "hex");

for (const [hex, type, value] of [
  ["02 01 ff", "Integer", -1],
  ["02 05 00 ff ff ff fa", "Integer", 4294967290],
  ["02 81 01 05", "Integer", 5],
  ["02 00", "malformed", null],
  ["02 04 01", "malformed", null],
  ["40 00", "malformed", null],
  ["40 04 0a 00 00 02", "IpAddress", "10.0.0.2"],
  ["41 04 ff ff ff fa", "Counter32", 4294967290],
  ["41 05 01 00 00 00 00", "malformed", null],
  ["42 01 ff", "Gauge32", 255],
  ["46 09 00 ff ff ff ff ff ff ff ff", "Counter64", 2n ** 64n - 1n],
  ["46 08 ff ff ff ff ff ff ff ff", "Counter64", 2n ** 64n - 1n],
  ["46 07 20 00 00 00 00 00 01", "Counter64", 2n ** 53n + 1n],
  ["46 09 01 00 00 00 00 00 00 00 00", "malformed", null],
  ["44 07 9f 78 04 41 48 00 00", "Float", 12.5],
  ["44 07 9f 78 04 3d cc cc cd", "Float", 0.1],
  ["44 0b 9f 79 08 40 29 00 00 00 00 00 00", "Double", 12.5],
  ["44 06 9f 78 03 41 48 00", "malformed", null],
  ["44 04 9f 7a 01 fe", "Integer", -2],
  ["06 06 2b 8f ff ff ff 7f", "ObjectIdentifier", "1.3.4294967295"],
  ["06 06 2b 90 80 80 80 00", "malformed", null],
  ["06 02 2b 81", "malformed", null],
  ["81 00", "noSuchInstance", null],
  ["55 01 01", "malformed", null],
])
  test(`${hex} is ${type} ${value}`, (t) => {
    t.deepEqual(decodeVarbind(new BerReader(bytesOf(`06 01 2b ${hex}`))), { oid: [1, 3], type, value });
  });

test("numbers, OIDs and lengths are written in their shortest form", (t) => {
  t.deepEqual(
    [128, 127, -128, -129, 0].map((each) => integer(each).toString("hex")),
    ["02020080", "02017f", "020180", "0202ff7f", "020100"],
  );
  t.deepEqual(objectIdentifier([1, 3, 128, 4294967295]), bytesOf("06 08 2b 81 00 8f ff ff ff 7f"));
  t.deepEqual(element(4, [Buffer.alloc(300)]).subarray(0, 4), bytesOf("04 82 01 2c"));
});

const unsigned = fc.integer({ min: 0, max: 2 ** 32 - 1 });
const buffer = fc.uint8Array({ maxLength: 200 }).map((bytes) => Buffer.from(bytes));
const oid = fc.array(unsigned, { maxLength: 20 }).map((arcs) => [1, 3, ...arcs]);
const typed = (type, value) => fc.record({ oid, type: fc.constant(type), value }, { noNullPrototype: true });
const varbind = fc.oneof(
  typed("Integer", fc.integer()),
  ...["Counter32", "Gauge32", "TimeTicks"].map((type) => typed(type, unsigned)),
  typed("Counter64", fc.oneof(fc.maxSafeNat(), fc.bigInt({ min: 2n ** 53n, max: 2n ** 64n - 1n }))),
  typed("OctetString", buffer),
  typed(
    "ObjectIdentifier",
    oid.map((arcs) => arcs.join(".")),
  ),
  typed("IpAddress", fc.ipV4()),
  typed("Double", fc.double()),
  typed("endOfMibView", fc.constant(null)),
);
const pdu = fc.record(
  {
    type: fc.constantFrom("get", "getNext", "getBulk", "set", "response", "report"),
    ...{ id: fc.integer(), errorStatus: fc.nat(18), errorIndex: fc.nat(1000), varbinds: fc.array(varbind) },
  },
  { noNullPrototype: true },
);
const message = fc.record(
  { version: fc.constantFrom("1", "2c"), community: buffer, pdu },
  { noNullPrototype: true },
);

test("any message reads back as it was written", (t) => {
  fc.assert(
    fc.property(message, (sent) => void t.deepEqual(decodeMessage(encodeMessage(sent)), sent)),
    SEEDED,
  );
});

const ENGINE = { id: bytesOf("000000000000000000000002"), boots: 3, time: 77 };
const keysOf = (auth, priv) =>
  new UserKeys({ name: "me", auth, authPassword: "maplesyrup", priv, privPassword: "pancakes" }, ENGINE.id);
const scoped = (pdu) => ({ engineId: ENGINE.id, context: Buffer.from("vlan-7"), pdu });
const seal = (keys, pdu) =>
  keys.seal(9, keys.level, ENGINE, encodeScopedPdu(scoped(pdu)), bytesOf("0102030405060708"));

test("damaged bytes give a message or a named error", (t) => {
  const plain = keysOf();
  const sound = fc.oneof(
    message.map(encodeMessage),
    pdu.map((each) => seal(plain, each)),
    buffer,
  );
  const damage = fc.array(fc.tuple(fc.nat(), fc.constantFrom(0, 1, 0x30, 0x7f, 0x80, 0x81, 0x84, 0xff)), {
    maxLength: 4,
  });
  fc.assert(
    fc.property(
      sound,
      damage,
      fc.option(fc.nat(200), { nil: undefined, freq: 2 }),
      (bytes, changes, length) => {
        for (const [at, byte] of changes) bytes[at % bytes.length] = byte;
        try {
          const decoded = decodeMessage(bytes.subarray(0, length));
          t.true(
            Array.isArray(
              (decoded.version === "3" ? decodeScopedPdu(plain.open(decoded)) : decoded).pdu.varbinds,
            ),
          );
        } catch (error) {
          t.true(error instanceof SnmpError && error.code === "malformed", error.stack);
        }
      },
    ),
    { ...SEEDED, numRuns: 3 * SEEDED.numRuns },
  );
});

test("keys are those of RFC 3414's examples", (t) => {
  t.is(localizedKey("md5", "maplesyrup", ENGINE.id).toString("hex"), "526f5eed9fcce26f8964c2930787d82b");
  t.is(
    localizedKey("sha1", "maplesyrup", ENGINE.id).toString("hex"),
    "6695febc9288e36282235fc7151f128497b38f3f",
  );
});

test("with every digest and cipher, a message opens whole, and no changed bit passes for signed", (t) => {
  const [sent] = fc.sample(pdu, { seed: 3, numRuns: 1 });
  for (const keys of Object.keys(DIGESTS).flatMap((auth) =>
    Object.keys(CIPHERS).map((priv) => keysOf(auth, priv)),
  )) {
    const bytes = seal(keys, sent);
    t.false(bytes.includes("vlan-7"));
    t.true(keys.hasSigned(bytes, decodeMessage(bytes)));
    t.deepEqual(decodeScopedPdu(keys.open(decodeMessage(bytes))), scoped(sent));
  }
  const keys = keysOf("sha1", "aes128");
  const bytes = seal(keys, { ...sent, varbinds: [] });
  const passes = (changed) => {
    try {
      return keys.hasSigned(changed, decodeMessage(changed));
    } catch {
      return false;
    }
  };
  t.deepEqual(
    [...bytes.keys()].filter((at) => passes(Buffer.from(bytes).fill(bytes[at] ^ 1, at, at + 1))),
    [],
  );
});
