import test from "ava";
import { defineJob } from "pollwright";
import { Amp, amp, ampCommand, AmpProtocol, Login, RemoteAmpError } from "pollwright/rpc";
import { testWorker } from "pollwright/testing";
import { PEER } from "./support.ts";

const Level = ampCommand({ name: "Level", response: { percent: Amp.Float } });

class Tank {
  logins = [];

  buildProtocol(_peer, clock) {
    return new AmpProtocol({ clock })
      .respond(Level, () => ({ percent: 61.5 }))
      .respond(Login, ({ token }) => {
        this.logins.push(token);
        if (token !== "right") throw new RemoteAmpError("UNAUTHORIZED", "the token is wrong");
      });
  }
}

const poll = (options, every = "1s") =>
  defineJob({
    every,
    align: true,
    use: { tank: amp(PEER, options) },
    run: ({ use }) => use.tank.callRemote(Level, {}),
  });
const runs = (worker, outcome) => worker.metric("pollwright_job_runs_total", { job_name: "a", outcome });

test("jobs share one connection, which logs in once each time it is made", async (t) => {
  const tank = new Tank();
  const jobs = { a: poll({ token: "right" }), b: poll({ token: "right" }) };
  const worker = await testWorker({ jobs, network: { [PEER]: tank } });
  await worker.clock.advance("1m");
  t.is(await runs(worker, "ok"), 60);
  t.is(tank.logins.length, 1);
  worker.network.drop(PEER);
  await worker.clock.advance("1m");
  t.deepEqual(await worker.call("a"), { percent: 61.5 });
  t.is(tank.logins.length, 2);
  await worker.stop();
});

test("a login of one's own runs before any call, and its failure is the run's", async (t) => {
  const login = (protocol, { signal }) => protocol.callRemote(Login, { token: "wrong" }, { signal });
  const worker = await testWorker({ jobs: { a: poll({ login }, "1h") }, network: { [PEER]: new Tank() } });
  await t.throwsAsync(worker.call("a"), { message: /the token is wrong/ });
  await worker.stop();
});

test("in an outage a call fails within its timeout, and says why", async (t) => {
  const worker = await testWorker({ jobs: { a: poll({ requestTimeout: "200ms" }) } });
  await worker.clock.advance("5m");
  await t.throwsAsync(worker.call("a"), { message: /ECONNREFUSED/ });
  t.is(await runs(worker, "error"), 300);
  await worker.stop();
});

test("a connection that has gone silent is dropped at the third timeout", async (t) => {
  const jobs = { a: poll({ requestTimeout: "200ms" }) };
  const worker = await testWorker({ jobs, network: { [PEER]: new Tank() } });
  worker.network.hold(PEER);
  await worker.clock.advance("2.5s");
  t.is(await worker.metric("pollwright_connection_lost_total"), 0);
  await worker.clock.advance("1s");
  t.is(await worker.metric("pollwright_connection_lost_total"), 1);
  worker.network.release(PEER);
  await worker.clock.advance("10s");
  t.deepEqual(await worker.call("a"), { percent: 61.5 });
  await worker.stop();
});

test("jobs that disagree on the token are refused, and it is not printed", async (t) => {
  const jobs = { a: poll({ token: "hunter2" }), b: poll({ token: "hunter3" }), c: poll({ tokn: "" }) };
  const { message } = await t.throwsAsync(testWorker({ jobs }), { message: /both need the same token/ });
  t.regex(message, /did you mean "token"/);
  t.notRegex(message, /hunter/);
});
