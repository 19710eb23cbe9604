// Lets the Rust tests drive two browsers: each line of input is a command in JSON, answered by a line.

import assert from "node:assert/strict";
import { createInterface } from "node:readline";
import { launchChromium } from "./browser.mjs";
import { paste, shown } from "./editor.mjs";
import { PATIENCE_MS } from "./wait.mjs";

const browser = await launchChromium();
const pages = [];
const saved = (page) => page.waitForSelector("#status[data-state=saved]");

const commands = {
  async open(urls) {
    for (const url of urls) {
      const page = await browser.newPage();
      await page.goto(url);
      await saved(page);
      await page.focus(".cm-content");
      pages.push(page);
    }
  },
  /** Each page types words of four keys at the top. In each it makes a mistake in one step, and undoes that. */
  async type(texts) {
    const typing = pages.map(async (page, index) => {
      for (const [count, key] of [...texts[index]].entries()) {
        if (count % 4 === 0) await page.keyboard.press("Control+Home");
        if (count % 4 === 1) {
          await paste(page, "#😷#");
          await page.keyboard.press("Control+z");
        }
        await page.keyboard.type(key, { delay: 30 });
      }
    });
    await Promise.all(typing);
  },
  async saved() {
    await Promise.all(pages.map(saved));
  },
  async texts() {
    await Promise.all(pages.map(saved));
    return Promise.all(pages.map(shown));
  },
};

for await (const line of createInterface({ input: process.stdin })) {
  const [name, values] = JSON.parse(line);
  const watchdog = setTimeout(() => assert.fail(`${name} hangs`), 2 * PATIENCE_MS);
  console.log(JSON.stringify((await commands[name](values)) ?? null));
  clearTimeout(watchdog);
}
await browser.close();
