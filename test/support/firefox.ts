import { once } from "node:events";
import { WebSocket } from "undici";
import { start, tempFolder } from "./processes.ts";

/** With no names to look up, it reaches nothing but loopback. */
const PREFERENCES = 'user_pref("network.dns.disabled", true);';

/** Debian's Firefox on a page, driven over WebDriver BiDi. Playwright needs commands that it lacks. */
export async function openInFirefox(t, url) {
  const profile = tempFolder(t, { "user.js": PREFERENCES });
  const flags = ["--headless", "--no-remote", "--profile", profile, "--remote-debugging-port", 0];
  const firefox = start(t, "firefox-esr", flags, { env: { HOME: profile } });
  const socket = new WebSocket(`${(await firefox.waitFor(/ws:\/\/\S+(?=\s)/))[0]}/session`);
  await once(socket, "open");
  const replies = [];
  const events = [];
  socket.onmessage = ({ data }) => {
    const message = JSON.parse(data);
    if (message.type === "event") events.push(message);
    else replies[message.id](message);
  };
  async function send(method, params = {}) {
    const reply = await new Promise((resolve) =>
      socket.send(JSON.stringify({ id: replies.push(resolve) - 1, method, params })),
    );
    if (reply.error) throw new Error(`${method}: ${reply.message}`);
    return reply.result;
  }
  t.teardown(() => send("browser.close").then(() => firefox.exited));

  await send("session.new", { capabilities: {} });
  const [{ context }] = (await send("browsingContext.getTree")).contexts;
  await send("session.subscribe", {
    events: ["log.entryAdded", "network.beforeRequestSent"],
    contexts: [context],
  });
  await send("browsingContext.navigate", { context, url, wait: "complete" });
  const evaluate = async (expression) =>
    (await send("script.evaluate", { expression, target: { context }, awaitPromise: false })).result;
  const perform = (type, actions) =>
    send("input.performActions", { context, actions: [{ type, id: type, actions }] });
  const eventsOf = (kind) =>
    events.filter(({ method }) => method.startsWith(kind)).map(({ params }) => params);
  return {
    evaluate: async (expression) => (await evaluate(expression))?.value,
    async click(selector, times = 1) {
      const element = await evaluate(`document.querySelector(${JSON.stringify(selector)})`);
      const click = [
        { type: "pointerDown", button: 0 },
        { type: "pointerUp", button: 0 },
      ];
      const move = { type: "pointerMove", x: 0, y: 0, origin: { type: "element", element } };
      await perform("pointer", [move, ...Array(times).fill(click).flat()]);
    },
    type: (text) =>
      perform(
        "key",
        [...text].flatMap((value) => ["keyDown", "keyUp"].map((type) => ({ type, value }))),
      ),
    hide: () => send("browsingContext.create", { type: "tab" }),
    show: () => send("browsingContext.activate", { context }),
    errors: () =>
      eventsOf("log")
        .filter(({ level }) => level === "error")
        .map(({ text }) => text),
    requests: () => eventsOf("network").length,
  };
}
