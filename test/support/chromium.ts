import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { chromium } from "playwright-core";
import { eventually } from "./processes.ts";

const QUIET = ["gpu", "quic", "background-networking", "component-update", "sync"].map(
  (part) => `--disable-${part}`,
);

let browser;

/** One browser serves all the tests of a file. */
export function shareChromium(test) {
  test.before(async () => {
    const paths = process.env.PATH.split(delimiter).map((folder) => join(folder, "chromium"));
    const executablePath = paths.find(existsSync);
    if (!executablePath) throw new Error("chromium is not on PATH: install it");
    browser = await chromium.launch({ executablePath, args: QUIET });
  });
  test.after.always(() => browser?.close());
}

/** Opens a page. A script error, a policy violation or a request to anywhere else fails the test. */
export async function openInChromium(t, url, contextOptions) {
  const page = await browser.newPage(contextOptions);
  const home = new URL(".", url).href;
  const faults = [];
  t.teardown(async () => {
    await page.close();
    if (faults.length > 0) throw new Error(faults.join("\n"));
  });
  page.setDefaultTimeout(60_000);
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("console", (message) => /policy|trusted/i.test(message.text()) && faults.push(message.text()));
  page.on("request", (request) => request.url().startsWith(home) || faults.push(request.url()));
  await page.goto(url);

  /** Waits until some element's text matches a pattern, or until the elements' texts are those of a list. */
  async function shows(where, expected) {
    const locator = typeof where === "string" ? page.locator(where) : where;
    let texts;
    await eventually(async () => {
      texts = await locator.allTextContents();
      return Array.isArray(expected)
        ? isDeepStrictEqual(texts, expected)
        : texts.some((text) => expected.test(text));
    }).catch(() => t.fail(`${locator} has ${JSON.stringify(texts)}, and not ${expected}`));
    t.pass();
  }

  /** Presses Tab until the element with this label, or else text, has the focus. */
  const tabTo = (name) =>
    eventually(async () => {
      await page.keyboard.press("Tab");
      return (await focused()) === name;
    }, `the focus on ${name}`);
  const focused = () =>
    page.evaluate("document.activeElement.ariaLabel ?? document.activeElement.textContent");

  return { page, shows, tabTo, focused };
}
