import { createHash } from "node:crypto";
import test from "ava";
import fc from "fast-check";
import { http } from "pollwright";
import { HttpStub } from "pollwright/testing";
import {
  digestAuthorization,
  digestChallengeIn,
  parseChallenges,
} from "../../src/protocols/http/messages/digest.ts";
import { fakeApi, ORIGIN } from "./support.ts";

const auth = { username: "admin", password: "pässword", scheme: "digest" };
const fieldsOf = (header = "Digest") => Object.fromEntries(parseChallenges(header)[0].parameters);

function answerTo(challenge, username, password, path, cnonce) {
  const request = { method: "GET", url: new URL(path, ORIGIN), body: undefined };
  return fieldsOf(
    digestAuthorization(digestChallengeIn(challenge), { username, password }, request, { count: 1, cnonce }),
  );
}

test("the examples of RFC 7616, section 3.9.1", (t) => {
  const nonce = "7ypf/xlj9XXwfDPEoM4URrv/xwf94BcCAzFZH4GiTo0v";
  const opaque = "FQhe/qaU925kfnzjCev0ciny7QMkPqMAFRtzCUYo5tdS";
  const cnonce = "f2/wE4q74E6zIJEtWaHKaf5wv/H5QzzpXusqGemxURZJ";
  const offer = (algorithm) =>
    `Digest realm="http-auth@example.org", qop="auth, auth-int", algorithm=${algorithm}, nonce="${nonce}", opaque="${opaque}"`;
  const answer = (...algorithms) =>
    answerTo(algorithms.map(offer).join(", "), "Mufasa", "Circle of Life", "/dir/index.html", cnonce);
  t.deepEqual(answer("MD5"), {
    username: "Mufasa",
    realm: "http-auth@example.org",
    uri: "/dir/index.html",
    algorithm: "MD5",
    nonce,
    nc: "00000001",
    cnonce,
    qop: "auth",
    response: "8ca523f5e9506fed4657c9700eebdbec",
    opaque,
  });
  t.is(
    answer("UNKNOWN", "SHA-256", "MD5").response,
    "753927fa0e85d155564e2e272a28d1802ca10daf4496794697cf8db5856cb6c1",
  );
});

test("the example of RFC 7616, section 3.9.2, as its erratum 4897 corrects it", (t) => {
  const challenge =
    'Digest realm="api@example.org", qop="auth", algorithm=SHA-512-256, nonce="5TsQWLVdgBdmrQ0XsxbDODV+57QdFR34I9HAbC/RVvkK", charset=UTF-8';
  const answer = (more) =>
    answerTo(
      challenge + more,
      "Jäsøn Doe",
      "Secret, or not?",
      "/doe.json",
      "NTg6RKcb9boFIAS3KrFK9BGeh+iDa/sm6jUMp2wds69v",
    );
  const response = "3798d4131c277846293534c3edc11bd8a5e4cdcbff78b05db9d95eeb1cec68a5";
  const username = "793263caabb707a56211940d90411ea4a575adeccb7e360aeb624ed06ece9b0b";
  t.like(answer(", userhash=true"), { response, username, userhash: "true" });
  t.like(answer(""), { response, username: undefined, "username*": "UTF-8''J%C3%A4s%C3%B8n%20Doe" });
});

test("any realm and nonce come back as they were sent", (t) => {
  const text = fc.string({ unit: fc.constantFrom(...'a ,="\\\xe9') });
  const quote = (value) => `"${value.replace(/["\\]/g, "\\$&")}"`;
  fc.assert(
    fc.property(text, text, (realm, nonce) => {
      const challenge = `Negotiate abc==, Basic realm="other", DIGEST Realm = ${quote(realm)},nonce=${quote(nonce)}`;
      t.like(answerTo(challenge, 'a"b', "", "/", "c"), { realm, nonce, username: 'a"b', qop: undefined });
    }),
    { seed: 7 },
  );
});

/** A camera that knows only its latest nonce, and takes each count once. `seen` has the status of each answer. */
function camera({ algorithm = "MD5", qop = "auth", nextNonce = false } = {}) {
  const hash = (...parts) =>
    createHash(algorithm.startsWith("MD5") ? "md5" : "sha256")
      .update(parts.join(":"))
      .digest("hex");
  const state = { nonce: 0, counts: new Set(), seen: [], saysStale: true, expire: () => void state.nonce++ };
  function answer({ method, headers, body }) {
    const { nonce, nc, cnonce, uri, response } = fieldsOf(headers.authorization);
    const secret = hash("admin", "cam", "pässword");
    const key = algorithm.endsWith("-sess") ? hash(secret, nonce, cnonce) : secret;
    const target = hash(method, uri, ...(qop === "auth-int" ? [hash(body)] : []));
    const isRight = response === hash(key, nonce, ...(qop ? [nc, cnonce, qop] : []), target);
    if (isRight && nonce === `n${state.nonce}` && !(qop && state.counts.has(nonce + nc))) {
      state.counts.add(nonce + nc);
      const info = nextNonce ? { "authentication-info": `qop=auth, nextnonce="n${++state.nonce}"` } : {};
      if (uri === "/moved") return { status: 302, headers: { location: "/here" } };
      if (uri === "/away") return { status: 302, headers: { location: "http://other.test/" } };
      return { body: `${uri} ${body}`.trim(), headers: info };
    }
    const more = `${qop ? `, qop="${qop}"` : ""}${isRight && state.saysStale ? ", stale=TRUE" : ""}`;
    const challenge = `Digest realm="cam", algorithm=${algorithm}, nonce="n${++state.nonce}"${more}`;
    return { status: 401, headers: { "www-authenticate": challenge } };
  }
  state.handler = (request) => {
    const reply = answer(request);
    state.seen.push(reply.status ?? 200);
    return { ...reply, delay: 5 };
  };
  return state;
}

for (const options of [
  {},
  { algorithm: "SHA-256" },
  { algorithm: "MD5-sess" },
  { qop: "auth-int" },
  { qop: "" },
  { nextNonce: true },
]) {
  test(`one challenge serves many polls, even on new connections: ${JSON.stringify(options)}`, async (t) => {
    const device = camera(options);
    const { ask } = await fakeApi(t, http(ORIGIN, { auth, idleTimeout: 0 }), device.handler);
    t.is(await ask((api) => api.text("/set?a=1,2", { body: "on" })), "/set?a=1,2 on");
    t.is(await ask((api) => api.text("/a")), "/a");
    t.is(await ask((api) => api.text("/b")), "/b");
    t.deepEqual(device.seen, [401, 200, 200, 200]);
  });
}

test("an expired nonce is replaced, whether or not the device says that it is stale", async (t) => {
  const device = camera();
  const { ask } = await fakeApi(t, http(ORIGIN, { auth }), device.handler);
  await ask((api) => api.get());
  for (const saysStale of [true, false]) {
    Object.assign(device, { saysStale, seen: [] }).expire();
    await ask((api) => api.get());
    t.deepEqual(device.seen, [401, 200]);
  }
});

test("a nonce that is stale at once is followed, but not for ever", async (t) => {
  const device = camera();
  let expiries = 2;
  const { ask } = await fakeApi(t, http(ORIGIN, { auth }), (request) => {
    if (expiries-- > 0) device.expire();
    return device.handler(request);
  });
  await ask((api) => api.get());
  t.deepEqual(device.seen.splice(0), [401, 401, 200]);
  expiries = Infinity;
  t.like(await t.throwsAsync(ask((api) => api.get())), { status: 401 });
  t.is(device.seen.length, 5);
});

for (const maxConnections of [1, 6]) {
  test(`requests that are challenged together all get through, on ${maxConnections} connections`, async (t) => {
    const device = Object.assign(camera(), { saysStale: false });
    const { ask } = await fakeApi(t, http(ORIGIN, { auth, maxConnections }), device.handler);
    const paths = Array.from({ length: 20 }, (_, at) => `/${at}`);
    for (let round = 0; round < 2; round++, device.expire())
      t.deepEqual(await ask((api) => Promise.all(paths.map((path) => api.text(path)))), paths);
  });
}

test("a wrong password costs one failed login a poll, and is not printed", async (t) => {
  const { ask, stub } = await fakeApi(
    t,
    http(ORIGIN, { auth: { ...auth, password: "hunter2" } }),
    camera().handler,
  );
  for (let poll = 0; poll < 2; poll++) {
    await t.throwsAsync(
      ask((api) => api.get()),
      { message: "GET http://api.test/ answered 401 Unauthorized: check the username and the password" },
    );
  }
  t.deepEqual(
    stub.requests.map(({ headers }) => "authorization" in headers),
    [false, true, false, true],
  );
});

test("the login follows a redirect on its own server, and no redirect or link to another", async (t) => {
  const other = new HttpStub(camera().handler);
  const { ask } = await fakeApi(t, http(ORIGIN, { auth }), {
    [ORIGIN]: new HttpStub(camera().handler),
    "http://other.test": other,
  });
  t.is(await ask((api) => api.text("/moved")), "/here");
  for (const path of ["/away", "http://other.test/"])
    t.like(await t.throwsAsync(ask((api) => api.get(path))), { status: 401 });
  t.deepEqual(
    other.requests.map(({ headers }) => headers.authorization),
    [undefined, undefined],
  );
});

test("the wrong scheme is named, and Digest never falls back to Basic", async (t) => {
  const basic = await fakeApi(t, http("http://admin:pw@api.test", { auth }), () => ({
    status: 401,
    headers: { "www-authenticate": 'Basic realm="x"' },
  }));
  await t.throwsAsync(
    basic.ask((api) => api.get()),
    { message: /asks for Basic/ },
  );
  t.deepEqual(
    basic.stub.requests.map(({ headers }) => headers.authorization),
    [undefined],
  );

  const { ask } = await fakeApi(t, http("http://admin:pw@api.test"), camera().handler);
  await t.throwsAsync(
    ask((api) => api.get()),
    { message: /asks for Digest.*scheme: "digest"/ },
  );
  t.is(await ask((api) => api.text("/own", { auth })), "/own");
  await t.throwsAsync(
    ask((api) => api.get("/", { auth: { ...auth, scheme: "ntlm" } })),
    { message: /"basic" or "digest"/ },
  );
});
