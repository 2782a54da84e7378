// Every sender with a model of each receiver that it speaks to. One that is added here gets the contract
// suite and the simulation.
import {
  defineOutput,
  influx,
  mqtt,
  postgres,
  RefusedError,
  remoteWrite,
} from "../../../src/outputs/index.ts";
import { HttpStub, PostgresStub } from "../../../src/testing/index.ts";
import { ScriptedBroker } from "./broker.ts";
import { FakeInfluxDb, FakeInfluxDb3, FakeInfluxDb3OldPath } from "./influxdb.ts";
import { FakeMimir, FakePrometheus, FakeThanos, FakeVictoriaMetrics, stranger } from "./prometheus.ts";
import { START } from "./worker.ts";

const TIMEOUT = 30_000;

/** What lies between a sender and its receiver. A test sets the faults. */
class Link {
  requests = 0;
  /** Of the next requests: "lost" is stored and not answered, and "unsent" is neither. */
  fates = [];
  /** Whether the receiver takes nothing, as with a wrong password. */
  isLocked = false;
  bytesPerSecond = Infinity;
  mostBytes = Infinity;
}

function overHttp(model, declare, more = {}) {
  const link = new Link();
  const pass = ({ body, query }) => {
    const fate = link.fates.shift();
    const delay = Math.ceil((1000 * body.length) / link.bytesPerSecond);
    if (link.isLocked) return { status: 401 };
    if (delay > TIMEOUT) return { delay };
    if (body.length > link.mostBytes) return { status: 413 };
    if (fate === "unsent") return { status: [502, 503, 429, 500][link.requests % 4] };
    const reply = model.answer(body, query);
    if (fate === "lost") return link.requests % 2 ? { status: 502 } : { drop: true };
    return { ...reply, delay: delay + (reply.delay ?? 0) };
  };
  const stub = new HttpStub((request, { clock }) => {
    link.requests++;
    return { ...pass(request), headers: { date: new Date(START + clock.now()).toUTCString() } };
  });
  const endpoint = new URL(model.url).origin;
  const output = (options) => declare(model.url, options);
  return { model, link, endpoint, network: { [endpoint]: stub }, output, ...more };
}

const remote = (model, more) =>
  overHttp(model, (url, options) => remoteWrite(url, { workerMetrics: false, ...options }), more);

function broker() {
  const [link, held] = [new Link(), new Map()];
  const model = Object.assign(new ScriptedBroker(), { refuses: () => false, held: () => held });
  model.answer = ({ topic, payload }) => {
    if (topic.includes("/status/")) return 0;
    const fate = link.fates.shift();
    const { time, readings } = JSON.parse(payload);
    if (link.isLocked || model.refuses({ labels: { job_name: topic.split("/")[1] } })) return 0x87;
    if (fate === "unsent") return 0x97;
    for (const [key, value] of Object.entries(readings)) {
      const [, name, n = ""] = /^(\w+)(?:.*\bn="(.*?)")?/.exec(key);
      held.set(`${name} ${n} ${time}`, value);
    }
    return fate === "lost" ? "hang up" : 0;
  };
  const endpoint = "tcp:broker:1883";
  return {
    model,
    link,
    endpoint,
    network: { [endpoint]: model },
    output: (options) => mqtt("mqtt://broker", options),
  };
}

function database() {
  const link = new Link();
  const model = new (class extends PostgresStub {
    refuses = () => false;
    held = () =>
      new Map(
        this.readings.map(({ name, labels, time, value }) => [`${name} ${labels.n ?? ""} ${time}`, value]),
      );
    insert(rows, store, stream) {
      const fate = link.fates.shift();
      link.requests++;
      if (link.isLocked) return stream.write(this.error("42501", "permission denied"));
      if (fate === "unsent") return stream.write(this.error("40P01", "deadlock detected"));
      if (rows.some(({ job }) => this.refuses({ labels: { job_name: job } })))
        return stream.write(this.error("23514", "a check says no"));
      const answer = store();
      if (fate === "lost") stream.destroy();
      else stream.write(answer);
    }
  })();
  const endpoint = "tcp:db:5432";
  return {
    model,
    link,
    endpoint,
    network: { [endpoint]: model },
    output: (options) => postgres("postgres://u@db/plant", options),
  };
}

function custom() {
  const [link, held] = [new Link(), new Map()];
  const model = { refuses: () => false, held: () => held };
  const send = (readings) => {
    const fate = link.fates.shift();
    link.requests++;
    if (link.isLocked || fate === "unsent") throw new Error("it is down");
    if (readings.some((reading) => model.refuses(reading))) throw new RefusedError("never");
    for (const { name, labels, time, value } of readings)
      held.set(`${name} ${labels.n ?? ""} ${time}`, value);
    if (fate === "lost") throw new Error("no answer");
  };
  return { model, link, network: {}, output: (options) => defineOutput({ ...options, send }) };
}

/**
 * `model.refuses` is given a row with `labels`. `findsIn` is how many seconds it takes to find 20 bad series
 * in 200, where that is over 15. `takesAll` says that it refuses nothing.
 */
export const RECEIVERS = {
  Prometheus: () => remote(new FakePrometheus()),
  "Prometheus with a window": () => remote(Object.assign(new FakePrometheus(), { window: 86_400_000 })),
  Thanos: () => remote(new FakeThanos(), { namesNoRows: true }),
  Mimir: () => remote(new FakeMimir()),
  VictoriaMetrics: () => remote(new FakeVictoriaMetrics(), { takesAll: true }),
  "a stranger that rolls back with 422": () => remote(stranger(422, { rollsBack: true })),
  "a stranger that stores a part with 418": () => remote(stranger(418, { rollsBack: false })),
  "a stranger that rolls back with 500": () => remote(stranger(500, { rollsBack: true }), { findsIn: 30 }),
  "InfluxDB 1": () => overHttp(new FakeInfluxDb(), influx),
  "InfluxDB 3": () => overHttp(new FakeInfluxDb3(), influx),
  "InfluxDB 3 on the old path": () => overHttp(new FakeInfluxDb3OldPath(), influx, { findsIn: 90 }),
  MQTT: broker,
  PostgreSQL: () => ({ ...database(), findsIn: 75 }),
  defineOutput: custom,
};
