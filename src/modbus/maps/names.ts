const SPELLED_OUT: Record<string, string> = {
  ß: "ss",
  æ: "ae",
  œ: "oe",
  ø: "o",
  ł: "l",
  đ: "d",
  ı: "i",
  μ: "u",
  φ: "_phi_",
  δ: "_delta_",
  σ: "_sum_",
  ω: "_ohm_",
  "%": "_percent_",
};

/** A valid metric name, or "" if the text has no Latin letter. Stored series depend on these rules. */
export function snakeCase(text: string): string {
  const name = text
    .normalize("NFKD")
    .replace(/[\p{M}\p{Cf}]/gu, "")
    // Two small letters first, so that "activePower" is cut and "kWh" is not.
    .replace(/([a-z]{2})([A-Z])/g, "$1_$2")
    .toLowerCase()
    .replace(/[^a-z0-9]/g, (character) => SPELLED_OUT[character] ?? "_")
    .replace(/_+/g, "_")
    .replace(/^_|_$/g, "");
  return /[a-z]/.test(name) ? name.replace(/^\d/, "_$&") : "";
}

/** Text without case, accents, spaces and punctuation, for looking up a spelling. */
export function spellingKey(text: string): string {
  return text
    .normalize("NFKD")
    .toLowerCase()
    .replace(/[^\p{L}\p{N}]/gu, "");
}

/** Turns lists of spellings, separated by spaces, into a map from each spelling to its meaning. */
export function bySpelling<Meaning extends string>(
  lists: Readonly<Partial<Record<Meaning, string>>>,
): ReadonlyMap<string, Meaning> {
  const entries = Object.entries(lists) as [Meaning, string][];
  return new Map(entries.flatMap(([meaning, list]) => list.split(" ").map((word) => [word, meaning])));
}
