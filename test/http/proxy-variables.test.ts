import test from "ava";
import { proxyFromEnvironment } from "../../src/protocols/http/routing/proxy-variables.ts";

const proxyFor = (url, env) => proxyFromEnvironment(new URL(url), env)?.host;

test("each scheme has its variable, lower case wins, and all_proxy stands in", (t) => {
  t.is(proxyFor("http://a.test", { HTTP_PROXY: "upper:1", http_proxy: "lower:1" }), "lower:1");
  t.is(proxyFor("http://a.test", { HTTP_PROXY: "http://upper:1/", http_proxy: "" }), "upper:1");
  t.is(proxyFor("https://a.test", { http_proxy: "plain:1" }), undefined);
  t.is(proxyFor("https://a.test", { HTTPS_PROXY: "secure:1", all_proxy: "all:1" }), "secure:1");
  t.is(proxyFor("https://a.test", { ALL_PROXY: "all:1" }), "all:1");
  t.throws(() => proxyFor("http://a.test", { ALL_PROXY: "socks5://p:1" }), {
    message: /^ALL_PROXY must look like/,
  });
});

test("no_proxy takes names, suffixes, ports and networks", (t) => {
  for (const [NO_PROXY, url, isExempt] of [
    ["*", "http://a.test", true],
    ["", "http://a.test", false],
    ["b.test, A.TEST", "http://a.test", true],
    ["a.test", "http://x.a.test", true],
    [".a.test", "http://a.test", true],
    ["*.a.test", "http://x.a.test", true],
    ["a.test", "http://xa.test", false],
    ["a.test:80", "http://a.test", true],
    ["a.test:81", "http://a.test", false],
    ["0.0.1", "http://127.0.0.1", false],
    ["127.0.0.0/8", "http://127.9.9.9", true],
    ["127.0.0.0/24", "http://127.0.1.0", false],
    ["127.0.0.0/8", "http://a.test", false],
    ["::1", "http://[::1]:8080", true],
    ["[::1]:8080", "http://[::1]:8080", true],
  ]) {
    t.is(proxyFor(url, { http_proxy: "p:1", NO_PROXY }) === undefined, isExempt, `${NO_PROXY} for ${url}`);
  }
});
