import test from "ava";
import { HttpStub, testWorker } from "pollwright/testing";
import weather from "./weather.ts";

const origin = process.env.WEATHER_URL || "http://127.0.0.1:8080";
const mild = { temperature: 18.5, humidity: 40, wind: { speed: 3 } };

test("it asks for the roof station and exports the readings", async (t) => {
  const api = new HttpStub([
    { request: { method: "GET", path: "*/current", query: { station: "roof" } }, reply: { json: mild } },
  ]);
  const worker = await testWorker({ jobs: { weather }, network: { [origin]: api } });

  t.is(await worker.metric("weather_temperature_celsius"), 18.5);
  t.is(await worker.metric("weather_humidity_ratio"), 0.4);
  await worker.stop(); // It rejects if a request was missing, wrong or surplus.
});

test("readings go while the API is down, and come back after", async (t) => {
  let down = false;
  const api = new HttpStub(() => (down ? { status: 503 } : { json: mild }));
  const worker = await testWorker({ jobs: { weather }, network: { [origin]: api } });

  down = true;
  await worker.clock.advance("10m");
  t.is(await worker.metric("pollwright_job_runs_total", { outcome: "error" }), 120);
  t.is(await worker.metric("weather_temperature_celsius"), undefined);

  down = false;
  await worker.clock.advance("5s");
  t.is(await worker.metric("weather_temperature_celsius"), 18.5);
  await worker.stop();
});
