const MOST_REMEMBERED = 4096;

/** Keeps the results of `make`, because a fleet of jobs has few different fields and zones. */
export function remember<Key, Value>(make: (key: Key) => Value): (key: Key) => Value {
  const known = new Map<Key, Value>();
  return (key) => {
    if (!known.has(key)) {
      if (known.size >= MOST_REMEMBERED) known.clear();
      known.set(key, make(key));
    }
    return known.get(key) as Value;
  };
}
