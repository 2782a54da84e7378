import { readFile } from "node:fs/promises";
import { extname } from "node:path";
import { messageOf } from "../../base/errors.ts";
import { ownFile } from "../../base/own-files.ts";
import { hideSecretsInJson } from "../../base/secrets/hide.ts";
import type { Access } from "../../rpc/access.ts";
import type { Abortable } from "../../time/abort.ts";
import { refusalOf, sendRefusal } from "../guard.ts";
import { send, sendJson } from "../responses.ts";
import type { Handler, Routes } from "../server.ts";
import type { StatusEnvironment } from "./environment.ts";
import { jobDetail } from "./job-detail.ts";
import { parseQuery, type Query } from "./query.ts";
import { snapshot } from "./snapshot.ts";

const ASSETS = [
  "icon.svg",
  "style.css",
  "tables.css",
  "main.js",
  "actions.js",
  "aim.js",
  "api.js",
  "connections.js",
  "frame.js",
  "parts.js",
  "view.js",
  "format.js",
  "job.js",
  "job.css",
  "jobs.js",
  "outputs.js",
  "plot.js",
];
/** The packages that the page imports. */
const LIBRARIES = ["preact", "htm"];
const TYPES: Readonly<Record<string, string>> = {
  ".html": "text/html",
  ".css": "text/css",
  ".js": "text/javascript",
  ".svg": "image/svg+xml",
};
/** The page loads only the worker's own files, cannot be framed, and cannot turn text into markup. */
const POLICY = [
  "default-src 'none'",
  ...["script", "style", "img", "connect"].map((kind) => `${kind}-src 'self'`),
  ...["base-uri", "form-action", "frame-ancestors", "trusted-types"].map((name) => `${name} 'none'`),
  "require-trusted-types-for 'script'",
].join("; ");

/** The page's files hold no data, and so are open. Its data is under the access rules. */
export function statusRoutes(environment: StatusEnvironment, access: Access): Routes {
  return {
    "/": { GET: fileRoute("index.html") },
    ...Object.fromEntries(
      [...ASSETS, ...LIBRARIES.map((name) => `${name}.js`)].map((name) => [
        `/assets/${name}`,
        { GET: fileRoute(name) },
      ]),
    ),
    "/api/jobs": { GET: dataRoute(access, (query, signal) => snapshot(environment, query, signal)) },
    "/api/job": {
      GET: dataRoute(access, (query, signal) => {
        const job = environment.catalog().get(query.name ?? "");
        return job && jobDetail(job, environment, query, signal);
      }),
    },
  };
}

function fileRoute(name: string): Handler {
  let text: string | undefined;
  return async (_, response) => {
    text ??= await readAsset(name);
    response.setHeader("content-security-policy", POLICY).setHeader("referrer-policy", "same-origin");
    send(response, 200, `${TYPES[extname(name)]}; charset=utf-8`, text);
  };
}

/** A browser finds a package only through an import map, which the policy forbids as an inline script. */
async function readAsset(name: string): Promise<string> {
  const library = LIBRARIES.find((each) => name === `${each}.js`);
  const file = library ? new URL(import.meta.resolve(library)) : ownFile(`admin/status/page/${name}`);
  return (await readFile(file, "utf8")).replace(/ from "(\w+)";/g, ' from "./$1.js";');
}

function dataRoute(
  access: Access,
  answer: (query: Query, signal: Abortable) => Promise<string> | undefined,
): Handler {
  return async (request, response, { signal }) => {
    const refusal = refusalOf(request, access);
    if (refusal) return sendRefusal(response, refusal);
    let query: Query;
    try {
      query = parseQuery(request.url ?? "");
    } catch (error) {
      return sendRefusal(response, { status: 400, reason: "malformed", message: messageOf(error) });
    }
    const json = await answer(query, signal);
    if (json) sendJson(response, 200, hideSecretsInJson(json));
    else sendRefusal(response, { status: 404, reason: "malformed", message: "no job has this name" });
  };
}
