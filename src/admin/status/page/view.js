/* global history, location, window */
// What the reader has chosen lives in the URL, and nowhere else.

export const PAGE_SIZE = 50;
/** For each list: its page number in the URL, and its offset in the API. */
const PAGERS = { page: "offset", pointPage: "pointOffset", connectionPage: "connectionOffset" };

export const chosen = (name) => new URLSearchParams(location.search).get(name) ?? "";

export const pageOf = (pager) => Math.max(1, Number.parseInt(chosen(pager)) || 1);

export const linkTo = (view) => `./?${new URLSearchParams(view)}`;

/** Any change but a turn of a page starts each list at its first page. */
export function choose(change, { replace = false } = {}) {
  const view = new URLSearchParams(location.search);
  if (!Object.keys(change).some((name) => name in PAGERS)) for (const name in PAGERS) view.delete(name);
  for (const [name, value] of Object.entries(change)) {
    if (value) view.set(name, value);
    else view.delete(name);
  }
  history[replace ? "replaceState" : "pushState"](null, "", String(view) ? linkTo(view) : "./");
  window.dispatchEvent(new Event("popstate"));
}

/** The entries of the API's query for this view. */
export function queryOfView() {
  const asked = { name: "job", filter: "filter", health: "health", resource: "resource" };
  return [
    ...Object.entries(asked).flatMap(([name, inUrl]) => (chosen(inUrl) ? [[name, chosen(inUrl)]] : [])),
    ...Object.entries(PAGERS).map(([pager, name]) => [name, (pageOf(pager) - 1) * PAGE_SIZE]),
    ["limit", PAGE_SIZE],
    ["failedFirst", true],
  ];
}
