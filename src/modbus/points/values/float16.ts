// IEEE 754 half precision. DataView has it only from Node 24.
const SIGN = 0x8000;
const INFINITY = 0x7c00;

export function fromFloat16(bits: number): number {
  const exponent = (bits >> 10) & 0x1f;
  const fraction = bits & 0x3ff;
  const sign = bits & SIGN ? -1 : 1;
  if (exponent === 0x1f) return fraction === 0 ? sign * Infinity : NaN;
  return sign * (exponent === 0 ? fraction * 2 ** -24 : (fraction + 0x400) * 2 ** (exponent - 25));
}

/** Rounds to the nearest, and a tie to the even one. */
export function toFloat16(value: number): number {
  const size = Math.abs(value);
  const exponent = Math.max(-14, Math.floor(Math.log2(size)));
  const steps = size / 2 ** (exponent - 10);
  const rounded = steps % 2 === 0.5 ? Math.floor(steps) : Math.round(steps);
  // A fraction that rounds up to 2 carries into the exponent by itself.
  const bits = size >= 65520 ? INFINITY : ((exponent + 14) << 10) + rounded;
  return value < 0 ? SIGN | bits : bits;
}
