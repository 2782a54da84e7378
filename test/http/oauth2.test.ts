import test from "ava";
import { http, pollHttp } from "../../src/index.ts";
import { influx } from "../../src/outputs/index.ts";
import { HttpStub } from "../../src/testing/index.ts";
import { start } from "../outputs/support/worker.ts";

const oauth2 = {
  tokenUrl: "https://login.test/token",
  clientId: "plant 1",
  clientSecret: "s3cr:t+/",
  scope: ["a", "b"],
};
const BASIC = `Basic ${Buffer.from("plant+1:s3cr%3At%2B%2F").toString("base64")}`;

/** A login server, and an API that takes its tokens until they end. */
async function site(t, settings = {}) {
  const server = {
    life: 20,
    place: "header",
    status: 200,
    delay: 20,
    ends: new Map(),
    refused: 0,
    ...settings,
  };
  const login = new HttpStub(({ headers, body, time }) => {
    const form = new URLSearchParams(String(body));
    const isKnown =
      server.place === "header"
        ? headers.authorization === BASIC
        : server.place === "form" && form.get("client_secret") === oauth2.clientSecret;
    if (!isKnown)
      return { status: 401, json: { error: "invalid_client", sent: [headers.authorization, String(body)] } };
    const token = `token-${login.requests.length}`;
    server.ends.set(`Bearer ${token}`, time + 1000 * (server.life ?? Infinity));
    return {
      status: server.status,
      delay: server.delay,
      json: { access_token: token, expires_in: server.life },
    };
  });
  const api = new HttpStub(({ headers: { authorization }, time }) => {
    if (server.ends.get(authorization) > time && !server.isClosed) return { json: { watts: 1 } };
    server.refused++;
    return { status: 401, body: `bad: ${authorization}` };
  });
  const poll = (name) =>
    pollHttp({
      name,
      url: "http://api.test",
      every: "1s",
      align: true,
      auth: { oauth2 },
      points: { watts: "watts" },
    });
  const worker = await start(
    t,
    {
      polls: [poll("a"), poll("b")],
      ask: {
        use: { api: http("http://api.test", { auth: { oauth2 } }) },
        run: ({ use, input }) => use.api.json(input),
      },
      out: influx("http://api.test/write?db=x", { auth: { oauth2 } }),
    },
    { network: { "https://login.test": login, "http://api.test": api, ...settings.network } },
  );
  const errors = () => worker.metric("pollwright_job_runs_total", { job_name: "a", outcome: "error" });
  return { server, login, api, worker, errors };
}

test("jobs and outputs share one token, which is renewed before it ends", async (t) => {
  const { server, login, worker, errors } = await site(t);
  await worker.clock.advance("40s");
  t.is(String(login.requests[0].body), "grant_type=client_credentials&scope=a+b");
  t.deepEqual([login.requests.length, server.refused, await errors()], [3, 0, 0]);
  t.true((await worker.account()).delivered > 70);
});

test("after a 401 all get one new token, and no run fails", async (t) => {
  const { server, login, worker, errors } = await site(t, { life: undefined });
  await worker.clock.advance("20s");
  server.ends.clear();
  await worker.clock.advance("5s");
  t.deepEqual([login.requests.length, await errors()], [2, 0]);
});

test("a request is repeated only once, and no log shows the token", async (t) => {
  const { server, api, worker } = await site(t);
  server.isClosed = true;
  await t.throwsAsync(worker.call("ask", "once"), { message: /answered 401/ });
  t.is(api.requests.filter(({ path }) => path === "/once").length, 2);
  server.isClosed = false;
  await worker.clock.advance("2s");
  for (const job of ["a", "b"]) worker.pause(job);
  server.isClosed = true;
  await worker.clock.advance("5s");
  t.regex(worker.logged(/delivery/).join(), /bad: Bearer \[secret]/);
  server.isClosed = false;
});

test("a server that wants the secret in the form is asked that way from then on", async (t) => {
  const { login, worker, errors } = await site(t, { place: "form" });
  await worker.clock.advance("20s");
  t.deepEqual(
    [login.requests.map(({ headers }) => headers.authorization), await errors()],
    [[BASIC, undefined, undefined], 0],
  );
});

for (const trouble of [{ status: 503 }, { delay: 60_000 }]) {
  test(`a token is used to its end while the login server has ${JSON.stringify(trouble)}`, async (t) => {
    const { server, worker, errors } = await site(t);
    await worker.clock.advance("2s");
    Object.assign(server, trouble);
    await worker.clock.advance("16s");
    t.is(await errors(), 0);
    await worker.clock.advance("6s");
    t.is(server.refused, 0);
    Object.assign(server, { status: 200, delay: 0 });
    await worker.clock.advance("35s");
    t.deepEqual(await worker.call("ask"), { watts: 1 });
  });
}

test("a refused login is named, and is not tried for each poll", async (t) => {
  const { login, api, worker } = await site(t, { place: "neither" });
  login.requests.length = 0;
  const { message } = await t.throwsAsync(worker.call("ask"), {
    message: /^no OAuth2 token: https:..login.test.token answered 401 .*invalid_client/,
  });
  t.false(message.includes(BASIC.slice(-16, -4)) || message.includes("s3cr"), message);
  await worker.clock.advance("2m");
  t.true(login.requests.length <= 16, `${login.requests.length} requests`);
  t.is(api.requests.length, 0);
});

test("the token does not follow a link to another server", async (t) => {
  const other = new HttpStub(() => ({ json: {} }));
  const { worker } = await site(t, { network: { "http://other.test": other } });
  await worker.call("ask", "http://other.test/next");
  t.is(other.requests[0].headers.authorization, undefined);
});

test("each wrong option is named", (t) => {
  const { faults } = http("http://api.test", {
    auth: { oauth2: { tokenUrl: "login", clientID: "a", clientSecret: "" } },
  });
  t.regex(
    faults.join("\n"),
    /auth.oauth2.tokenUrl: must look.*\n.*clientId: must be text.*\n.*clientSecret: is empty.*\n.*"clientID"/,
  );
});
