// Lets the Rust tests drive two browsers: each line of input is a command in JSON, answered by a line.

import { createInterface } from "node:readline";
import { launchChromium } from "./browser.mjs";

const browser = await launchChromium();
const pages = [];
const saved = (page) => page.waitForSelector("#status[data-state=saved]");
const shown = (page) => page.evaluate(() => document.querySelector(".cm-content").cmTile.root.view.state.doc.toString());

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
  /** Each page types its keys. Then it makes a mistake in one step, and undoes that. */
  async type(texts) {
    const typing = pages.map(async (page, index) => {
      await page.keyboard.type(texts[index], { delay: 30 });
      await page.evaluate(() => {
        const { view } = document.querySelector(".cm-content").cmTile.root;
        view.dispatch(view.state.replaceSelection("#mistake#"), { userEvent: "input.paste" });
      });
      await page.keyboard.press("Control+z");
    });
    await Promise.all(typing);
  },
  async texts() {
    await Promise.all(pages.map(saved));
    return Promise.all(pages.map(shown));
  },
};

for await (const line of createInterface({ input: process.stdin })) {
  const [name, values] = JSON.parse(line);
  console.log(JSON.stringify((await commands[name](values)) ?? null));
}
await browser.close();
