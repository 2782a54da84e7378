const UNITS = [
  [86_400_000, "d"],
  [3_600_000, "h"],
  [60_000, "min"],
  [1000, "s"],
];

export const count = (number) => number.toLocaleString("en");

export const plural = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;

export const cut = (text, most) => (text.length > most ? `${text.slice(0, most)}…` : text);

export function duration(milliseconds) {
  const [size, unit] = UNITS.find(([least]) => milliseconds >= least) ?? [1, "ms"];
  const amount = milliseconds / size;
  return `${amount < 10 ? Number(amount.toFixed(1)) : Math.round(amount)}\u00a0${unit}`;
}

/** Both times are the worker's, so the browser's clock does not matter. */
export function until(time, now) {
  if (time === null) return "";
  return time - now < 1000 ? "in < 1 s" : `in ${duration(time - now)}`;
}

export function since(time, now) {
  return now - time < 1000 ? "just now" : `${duration(now - time)} ago`;
}

/** JSON on one line, with room to breathe. */
export function oneLine(value) {
  return JSON.stringify(value, null, 1).replace(/\n */g, " ");
}

/** A float32 gets the fewest digits that tell it from its neighbours. Any other value keeps all of its own. */
export function exact(value, isFloat32) {
  const single = Math.fround(value);
  if (!isFloat32 || !Number.isFinite(single) || Number.isInteger(Number(value))) return String(value);
  for (let digits = 1; ; digits++) {
    const short = Number(single.toPrecision(digits));
    if (Math.fround(short) === single) return String(short);
  }
}

export function labelText(labels) {
  return Object.entries(labels)
    .map(([name, value]) => `${name}=${value}`)
    .join(" · ");
}
