import { getOrMake } from "../../../base/maps.ts";

const MOST_REMEMBERED = 4096;

/** Keeps the results of `make`, because a fleet of jobs has few different fields and zones. */
export function remember<Key, Value>(make: (key: Key) => Value): (key: Key) => Value {
  const known = new Map<Key, Value>();
  return (key) => getOrMake(known, key, () => make(key), MOST_REMEMBERED);
}
