import { join } from "node:path";
import { inspect } from "node:util";
import test from "ava";
import fc from "fast-check";
import { hideSecrets, hideSecretsInJson, keepSecret } from "../../src/base/secrets/hide.ts";
import { printable } from "../../src/base/text.ts";
import { http, secret } from "../../src/index.ts";
import { HttpStub, testWorker } from "../../src/testing/index.ts";
import { runCli, startWorker, tempFolder } from "../support/processes.ts";

const ENCODINGS = [
  (text) => text,
  (text) => JSON.stringify(text),
  (text) => JSON.stringify(JSON.stringify(text)),
  (text) => inspect(text),
  printable,
  encodeURIComponent,
  (text) => String(new URLSearchParams({ key: text })),
  (text) => Object.assign(new URL("http://u@host"), { password: text }).href,
  (text) => Buffer.from(text).toString("hex"),
  ...["", "u:", "us:", "use:"].map((user) => (text) => Buffer.from(user + text).toString("base64")),
  (text) => Buffer.from(text).toString("base64url"),
];

test("a secret is hidden in each encoding", (t) => {
  const odd = fc.string({
    unit: fc.constantFrom(..."ab9 \"'\\/%+&=$.*[(|?é€😀\t\x1b"),
    minLength: 6,
    maxLength: 30,
  });
  const property = fc.property(odd, (middle) => {
    const text = `Q${middle}Z`;
    keepSecret(text, "the property");
    for (const encode of ENCODINGS)
      t.regex(hideSecrets(encode(text)), /^.{0,10}\[secret].{0,6}$/, encode(text));
  });
  fc.assert(property, { seed: 1, numRuns: 60 });
});

test("each line of a key is hidden, and so is the password of a URL", (t) => {
  keepSecret(`first-line\r\n${"k".repeat(60_000)}!\nlast-line`, "a key");
  t.is(hideSecrets("near last-line"), "near [secret]");
  keepSecret("postgres://u:pa%40ss@db/x", "a key");
  t.is(hideSecrets("wrong: pa@ss"), "wrong: [secret]");
});

test("a failed request shows no token from the path of a secret URL", async (t) => {
  const urls = ["https://bot.test/bot1:hush/send?chat=5", "HTTPS://me:word@Bot.test:443/hooks/hush/"];
  for (const [at, url] of urls.entries()) {
    process.env.HOOK = url;
    const post = {
      every: "1s",
      use: { hook: http(secret("HOOK")) },
      run: ({ use }) => use.hook.post("a".repeat(at)),
    };
    const network = { "https://bot.test": new HttpStub(() => ({ status: 404 })) };
    const worker = await testWorker({ jobs: { post }, network });
    await worker.clock.advance("1s");
    await worker.stop();
    t.regex(worker.logs[0].msg, /^run failed: POST https:..\[secret](\/a)? answered 404/);
  }
});

test("JSON stays JSON, and its numbers stay", (t) => {
  keepSecret("7351");
  t.is(hideSecretsInJson('{"watts":17351,"pin":"is 7351\\n"}'), '{"watts":17351,"pin":"is [secret]\\n"}');
});

test("a secret comes from its variable, its file or systemd, and a test gets a placeholder", (t) => {
  const folder = tempFolder(t, { saved: "\ufeff from a file \r\n", THIRD: "a credential\n" });
  Object.assign(process.env, { FIRST: "a variable", SECOND: "", SECOND_FILE: join(folder, "saved") });
  process.env.CREDENTIALS_DIRECTORY = folder;
  t.deepEqual(["FIRST", "SECOND", "THIRD", "FOURTH"].map(secret), [
    "a variable",
    " from a file ",
    "a credential",
    "placeholder-for-FOURTH",
  ]);
  t.is(http(secret("A_WHOLE_URL")).faults, undefined);
  t.throws(() => secret("../THIRD"), { message: /takes the name of a variable/ });
});

test("a program's own logger is given no secret", async (t) => {
  process.env.OWN = "own-logger-secret";
  const run = ({ log }) => {
    const error = new Error(secret("OWN"), { cause: { list: [secret("OWN")] } });
    log.child({ key: secret("OWN") }).info({ err: Object.assign(error, { self: error }) }, secret("OWN"));
  };
  const worker = await testWorker({ jobs: { leak: { run } } });
  await worker.call("leak");
  await worker.stop();
  t.like(worker.logs.at(-1), { msg: "[secret]", key: "[secret]", err: { message: "[secret]" } });
  t.notRegex(inspect(worker.logs, { depth: 9 }), /own-logger/);
});

const LEAKY = {
  "jobs/_thread.ts": `import { secret } from "pollwright";
    export function fail() { throw new Error(secret("OTHER")); }`,
  "jobs/leak.ts": `import { JobError, secret, thread } from "pollwright";
    const key = secret("KEY");
    export default {
      use: { cpu: thread(new URL("./_thread.ts", import.meta.url)) },
      async run({ input, log, use }) {
        console.log("printed", { key });
        log.info({ url: "http://x/?" + new URLSearchParams({ key }) }, key);
        if (input === "thread") await use.cpu.fail();
        if (input === "own") throw new JobError(key, key, { data: { key } });
        if (input === "cut") throw new Error("x".repeat(1994) + key);
        return { [key]: key };
      },
    };`,
};
const env = { KEY: 'hunter "2"/é', OTHER: "hunter-on-a-thread" };

test("no log, answer or page of a real worker shows a secret", async (t) => {
  const cwd = tempFolder(t, LEAKY);
  const worker = await startWorker(t, [], { cwd, env });
  const seen = [];
  for (const params of ["", "thread", "own", "cut"]) {
    const body = JSON.stringify({ jsonrpc: "2.0", id: 1, method: "worker.call", params: ["leak", params] });
    const post = { method: "POST", body, headers: { "content-type": "application/json" } };
    for (const [path, options] of [["rpc", post], ["api/jobs"], ["api/job?name=leak"]])
      seen.push(await (await fetch(`${worker.url}/${path}`, options)).text());
  }
  const invoked = await runCli(t, ["invoke", "leak"], { cwd, env });
  seen.push((await worker.stop()).stdout, invoked.stdout, invoked.stderr);
  for (const text of seen) t.true(text.includes("[secre") && !text.includes("hunter"), text);
});

test("a missing secret is a fault in run and invoke, and a warning in check", async (t) => {
  const cwd = tempFolder(t, LEAKY);
  for (const args of [["run", "--listen", "tcp:0:interface=127.0.0.1"], ["invoke", "leak"], ["check"]]) {
    const { code, stderr } = await runCli(t, args, { cwd });
    t.is(code, args[0] === "check" ? 0 : 2);
    t.regex(stderr, /^(error: jobs.leak.ts|warning): the secret KEY is not set: put it in KEY, .* KEY_FILE/);
  }
});
