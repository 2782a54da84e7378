/** A key's value, which is made and kept if there is none. Past `most` entries, the oldest goes. */
export function getOrMake<Key, Value>(
  map: Map<Key, Value>,
  key: Key,
  make: () => Value,
  most = Infinity,
): Value {
  const known = map.get(key);
  if (known !== undefined) return known;
  const made = make();
  if (map.set(key, made).size > most) map.delete(map.keys().next().value as Key);
  return made;
}
