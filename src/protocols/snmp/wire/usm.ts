// User-based security: RFC 3414, with AES from RFC 3826 and SHA-2 from RFC 7860.
import { createCipheriv, createDecipheriv, createHash, createHmac, timingSafeEqual } from "node:crypto";
import { NO_BYTES } from "./ber.ts";
import { decodeMessage, encodeMessage, type Engine, FLAG, type UserMessage } from "./message.ts";

/** How many bytes of each HMAC a message carries. */
export const DIGESTS = { md5: 12, sha1: 12, sha224: 16, sha256: 24, sha384: 32, sha512: 48 } as const;
/** How many bytes of key each takes. Those that end in "c" lengthen a short key in Cisco's way. */
export const CIPHERS = { des: 16, aes128: 16, aes192: 24, aes256: 32, aes192c: 24, aes256c: 32 } as const;

/** A message from further than this from an engine's clock, in seconds, may be a replay. */
export const TIME_WINDOW = 150;

/** An agent says why it refused a message by reporting a counter: this OID, and then the reason's place. */
export const USM_STATISTICS = [1, 3, 6, 1, 6, 3, 15, 1, 1];
export const USM_REFUSALS = [
  ...["unsupportedSecurityLevel", "notInTimeWindow", "unknownUserName"],
  ...["unknownEngineId", "wrongDigest", "decryptionError"],
];

/** An SNMPv3 user. */
export interface SnmpUser {
  name: string;
  /** Without it, nothing is authenticated. */
  auth?: keyof typeof DIGESTS | undefined;
  authPassword?: string | undefined;
  /** Without it, nothing is encrypted. */
  priv?: keyof typeof CIPHERS | undefined;
  privPassword?: string | undefined;
}

type Digest = keyof typeof DIGESTS;

const STRETCHED_LENGTH = 2 ** 20;
const MOST_STRETCHED = 100;
/** Stretching takes milliseconds, and a fleet shares its passwords. */
const stretched = new Map<string, Buffer>();

/** One user's keys for one engine. */
export class UserKeys {
  readonly name: Buffer;
  /** The flags of the user's messages. */
  readonly level: number;
  readonly #user: SnmpUser;
  readonly #authKey: Buffer;
  readonly #privKey: Buffer;

  constructor(
    user: SnmpUser,
    readonly engineId: Buffer,
  ) {
    const { auth, authPassword = "", priv, privPassword = "" } = user;
    this.#user = user;
    this.name = Buffer.from(user.name);
    this.level = (auth ? FLAG.auth : 0) | (priv ? FLAG.priv : 0);
    this.#authKey = auth ? localizedKey(auth, authPassword, engineId) : NO_BYTES;
    this.#privKey = auth && priv ? cipherKey(auth, priv, privPassword, engineId) : NO_BYTES;
  }

  /** Encrypts and signs, as far as `flags` ask. No two messages may have the same `salt`, of 8 bytes. */
  seal(id: number, flags: number, engine: Engine, scopedPdu: Buffer, salt: Buffer): Buffer {
    const { auth } = this.#user;
    const digest = Buffer.alloc(auth && flags & FLAG.auth ? DIGESTS[auth] : 0);
    const body =
      flags & FLAG.priv
        ? { salt, data: this.#crypt(createCipheriv, engine, salt, scopedPdu) }
        : { salt: NO_BYTES, data: scopedPdu };
    const bytes = encodeMessage({ version: "3", id, flags, engine, user: this.name, digest, ...body });
    if (digest.length > 0) (decodeMessage(bytes) as UserMessage).digest.set(this.#digestOf(bytes));
    return bytes;
  }

  /** Whether this user signed the bytes that `message` was decoded from. */
  hasSigned(bytes: Buffer, { digest }: UserMessage): boolean {
    const { auth } = this.#user;
    if (!auth || digest.length !== DIGESTS[auth]) return false;
    const at = digest.byteOffset - bytes.byteOffset;
    return timingSafeEqual(digest, this.#digestOf(Buffer.from(bytes).fill(0, at, at + digest.length)));
  }

  /** The encoded `ScopedPdu`. A wrong key gives noise. */
  open({ flags, engine, salt, data }: UserMessage): Buffer {
    if (!(flags & FLAG.priv)) return data;
    return this.#user.priv && salt.length === 8
      ? this.#crypt(createDecipheriv, engine, salt, data)
      : NO_BYTES;
  }

  #digestOf(bytes: Buffer): Buffer {
    const auth = this.#user.auth as Digest;
    return createHmac(auth, this.#authKey).update(bytes).digest().subarray(0, DIGESTS[auth]);
  }

  #crypt(
    create: typeof createCipheriv | typeof createDecipheriv,
    engine: Engine,
    salt: Buffer,
    data: Buffer,
  ): Buffer {
    const key = this.#privKey;
    if (this.#user.priv === "des") {
      // Node has no single DES. Triple DES with one key three times is the same.
      const iv = salt.map((byte, at) => byte ^ (key[8 + at] as number));
      const cipher = create("des-ede3-cbc", Buffer.alloc(24, key.subarray(0, 8)), iv);
      cipher.setAutoPadding(false);
      return cipher.update(Buffer.concat([data], 8 * Math.ceil(data.length / 8)));
    }
    const iv = Buffer.concat([Buffer.alloc(8), salt]);
    iv.writeUInt32BE(engine.boots, 0);
    iv.writeUInt32BE(engine.time, 4);
    return create(`aes-${8 * key.length}-cfb`, key, iv).update(data);
  }
}

export function localizedKey(auth: Digest, password: string | Buffer, engineId: Buffer): Buffer {
  const id = `${auth} ${Buffer.from(password).toString("hex")}`;
  const key = stretched.get(id) ?? createHash(auth).update(Buffer.alloc(STRETCHED_LENGTH, password)).digest();
  if (stretched.size === MOST_STRETCHED) stretched.clear();
  stretched.set(id, key);
  return createHash(auth).update(key).update(engineId).update(key).digest();
}

/** A digest that is too short for the cipher is lengthened once, which is enough for every pair. */
function cipherKey(auth: Digest, priv: keyof typeof CIPHERS, password: string, engineId: Buffer): Buffer {
  const key = localizedKey(auth, password, engineId);
  if (key.length >= CIPHERS[priv]) return key.subarray(0, CIPHERS[priv]);
  const more = priv.endsWith("c") ? localizedKey(auth, key, engineId) : createHash(auth).update(key).digest();
  return Buffer.concat([key, more], CIPHERS[priv]);
}
