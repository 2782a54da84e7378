/** Marks a URL as a user's module. The hooks touch no other, so the program around us loads as it always did. */
const MARK = "pollwright";

/** Node keeps one module for each URL, so a new version loads the file afresh. */
export function markUrl(url: string | URL, version: string): string {
  const marked = new URL(url);
  marked.searchParams.set(MARK, version);
  return marked.href;
}

export function versionOf(url: string | URL | undefined): string | undefined {
  if (!url || !String(url).startsWith("file:")) return undefined;
  return new URL(url).searchParams.get(MARK) ?? undefined;
}
