import { promisify } from "node:util";
import { brotliDecompress, gunzip, inflate, inflateRaw } from "node:zlib";
import { codeOf, messageOf } from "../../../base/errors.ts";
import { printable } from "../../../base/text.ts";
import { HttpError } from "../errors.ts";

type Decoder = (bytes: Buffer, options: { maxOutputLength: number }) => Promise<Buffer>;

const MOST_CODINGS = 3;

const DECODERS = new Map<string, Decoder>([
  ["gzip", promisify(gunzip)],
  ["x-gzip", promisify(gunzip)],
  ["br", promisify(brotliDecompress)],
  // Some servers leave out the zlib header, whose low four bits are 8.
  [
    "deflate",
    (bytes, options) => promisify(((bytes[0] ?? 0) & 15) === 8 ? inflate : inflateRaw)(bytes, options),
  ],
]);

/** Devices put these in `Content-Encoding` when they mean no compression. */
const PLAIN = /^(|identity|none|binary|utf-?8)$/;

export function bodyTooLarge(limit: number): HttpError {
  return new HttpError(`the body is larger than ${limit} bytes: raise maxBodySize if that is expected`, {
    retryable: false,
  });
}

/** Undoes a `Content-Encoding`, off the event loop. The result may have at most `limit` bytes. */
export async function decompress(body: Buffer, contentEncoding: string, limit: number): Promise<Buffer> {
  const codings = contentEncoding.split(",").map((coding) => coding.trim().toLowerCase());
  if (codings.length > MOST_CODINGS)
    throw new HttpError(`the body is compressed more than ${MOST_CODINGS} times`);
  let bytes = body;
  for (const coding of codings.filter((name) => !PLAIN.test(name)).reverse()) {
    const decode = DECODERS.get(coding);
    if (!decode) throw new HttpError(`the body has the unknown encoding "${printable(coding.slice(0, 40))}"`);
    try {
      bytes = await decode(bytes, { maxOutputLength: limit });
    } catch (error) {
      if (codeOf(error) === "ERR_BUFFER_TOO_LARGE") throw bodyTooLarge(limit);
      throw new HttpError(`the body is not valid ${coding}: ${messageOf(error)}`);
    }
  }
  return bytes;
}
