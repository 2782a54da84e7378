import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import test from "ava";
import { eventually, freePort, ROOT, start, tempFolder } from "../support/processes.ts";
import { buildImage, startImage } from "./image.ts";
import { copyOfCheckout, shell, USER_ENV } from "./shell.ts";

// From the checkout, since scripts are not compiled with the tests.
const { readMarkdown, textOf } = await import(pathToFileURL(join(ROOT, "scripts/markdown.js")));

/** Each block of code, with the paragraph before it. */
async function blocksOf(page) {
  const [{ children }] = await readMarkdown(join(ROOT, page));
  return children.flatMap((node, at) =>
    node.type === "code" ? { ...node, intro: textOf(children[at - 1]) } : [],
  );
}

/** Numbers and the widths of columns may differ. */
function shows(output, expected) {
  const shape = (text) => text.replace(/-?\d[\d.]*(e[+-]\d+)?/g, "0").replace(/ +/g, " ");
  return expected.split(/\n|\.\.\./).every((part) => shape(output).includes(shape(part)));
}

/** It gets a process group, so that npx and the shell end with it. */
function leaveRunning(t, cwd, line, env) {
  const terminal = start(t, "sh", ["-c", line], { cwd, env: { ...USER_ENV, ...env }, detached: true });
  const stop = (signal) => {
    if (terminal.child.exitCode === null && terminal.child.signalCode === null)
      process.kill(-terminal.child.pid, signal);
    return terminal.exited;
  };
  t.teardown(() => stop("SIGKILL"));
  return terminal.waitFor(/Simulating|"ready"|Server is ready/).then(() => ({ line, stop }));
}

test("the README's project and the tutorial work as written", async (t) => {
  const checkout = await copyOfCheckout(t);
  const project = join(tempFolder(t), "plant");
  const setUp = (await blocksOf("README.md")).find(({ value }) => value.includes("pollwright init")).value;
  await shell(t, checkout, `npm ci --ignore-scripts\n${setUp.replaceAll("../plant", project)}`);

  const ports = { 5020: await freePort(), 9464: await freePort(), 9090: await freePort() };
  const env = { POLLWRIGHT_LISTEN: `127.0.0.1:${ports[9464]}`, no_proxy: "127.0.0.1" };
  const blocks = await blocksOf("docs/tutorial.md");
  const terminals = [];
  for (const [at, { lang, intro, value: written }] of blocks.entries()) {
    const value = written.replace(/(?<=127\.0\.0\.1:)\d+/g, (port) => ports[port]);
    const [, file] = /Save this (?:one )?as (\S+):$/.exec(intro) ?? [];
    if (file) writeFileSync(join(project, file), `${value}\n`);
    else if (/\bterminal\b/.test(intro)) terminals.push(await leaveRunning(t, project, value, env));
    else if (value.startsWith("docker")) {
      await terminals.find(({ line }) => line.includes("pollwright run")).stop("SIGINT");
      const container = startImage(t, await buildImage(t, project));
      t.regex((await container.waitFor(/.*"ready".*/))[0], /"jobs":2/);
    } else if (lang === "sh") {
      const expected = blocks[at + 1]?.lang === "text" ? blocks[at + 1].value : "";
      await t.notThrowsAsync(
        eventually(async () => shows(await shell(t, project, value, env), expected), value),
      );
    } else t.is(lang, "text", `nothing says what to do with ${value}`);
  }
  t.is(terminals.length, 3);
});
