/* global window */

const TOKEN_KEY = "pollwright-token";
const PATIENCE = 10_000;

/** The worker answered with an error. */
export class WorkerError extends Error {
  constructor({ message, data }, status) {
    super(data?.kind === "job_error" ? `${message} (${data.code})` : message);
    this.status = status;
    this.hadToken = token !== "";
  }
}

let token = storage((store) => store.getItem(TOKEN_KEY)) ?? "";

export function setToken(text) {
  token = text;
  storage((store) => store.setItem(TOKEN_KEY, text));
}

/** With a `name`, the status of that one job. */
export function fetchStatus(entries) {
  const query = new URLSearchParams(entries);
  return request(`api/${query.has("name") ? "job" : "jobs"}?${query}`, {
    signal: AbortSignal.timeout(PATIENCE),
  });
}

export async function call(method, params) {
  const body = JSON.stringify({ jsonrpc: "2.0", id: 1, method, params });
  return (await request("rpc", { method: "POST", body })).result;
}

async function request(path, options) {
  const headers = { "content-type": "application/json" };
  // A header holds bytes, and the worker compares the token's UTF-8.
  if (token) headers.authorization = `Bearer ${String.fromCharCode(...new TextEncoder().encode(token))}`;
  const response = await fetch(path, { ...options, headers });
  const answer = await response.json();
  if (answer.error) throw new WorkerError(answer.error, response.status);
  return answer;
}

/** A browser that blocks storage throws, and the token then lasts until the page is reloaded. */
function storage(use) {
  try {
    return use(window.sessionStorage);
  } catch {
    return undefined;
  }
}
