// Runs the real VS Code in Chromium, with a .vsix installed into an empty profile below $HOME.
//
// Usage: node driver.mjs TOOLS VSIX [FOLDER], in a network namespace with only the loopback.
// Each line of input is a JSON string with an expression over `desk`. A line of JSON answers it.

import { execFileSync, spawn } from "node:child_process";
import * as fs from "node:fs";
import { createRequire } from "node:module";
import { createServer } from "node:net";
import * as path from "node:path";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";

const [tools, vsix, folder] = process.argv.slice(2);
const home = process.env.HOME;
const { chromium } = createRequire(path.join(tools, "package.json"))("playwright-core");

const PATIENCE = Number(process.env.INFINOTE_PATIENCE_MS ?? 60_000);
const SETTINGS = {
  "editor.quickSuggestions": { other: "off" },
  "workbench.startupEditor": "none",
  "workbench.secondarySideBar.defaultVisibility": "hidden",
  "chat.disableAIFeatures": true,
  "git.enabled": false,
};

let probe;
const probeSocket = path.join(home, "probe.socket");
createServer((socket) => {
  socket.on("error", () => undefined);
  probe = { socket, lines: createInterface(socket)[Symbol.asyncIterator]() };
}).listen(probeSocket);

async function startServer() {
  const extensions = path.join(home, "extensions");
  const profile = path.join(home, "profile");
  fs.cpSync(path.join(import.meta.dirname, "probe"), path.join(extensions, "tests.probe-0.0.1"), {
    recursive: true,
  });
  fs.mkdirSync(path.join(profile, "User"), { recursive: true });
  fs.writeFileSync(path.join(profile, "User/settings.json"), JSON.stringify(SETTINGS));
  const entry = path.join(tools, "node_modules/code-server/out/node/entry.js");
  const words = [entry, "--extensions-dir", extensions, "--user-data-dir", profile];
  const env = { ...process.env, EXTENSIONS_GALLERY: "{}", PROBE_SOCKET: probeSocket };
  execFileSync(process.execPath, [...words, "--install-extension", vsix], { env });
  words.push("--auth", "none", "--bind-addr", "127.0.0.1:0", "--disable-telemetry");
  words.push("--disable-update-check", "--disable-workspace-trust");
  const stdio = ["ignore", "pipe", "ignore"];
  const server = spawn(process.execPath, words, { env, stdio, detached: true });
  // Its extension hosts and their helpers are in its process group.
  process.on("exit", () => process.kill(-server.pid, "SIGKILL"));
  process.on("SIGTERM", () => process.exit(1));
  return new Promise((resolve) => {
    createInterface(server.stdout).on("line", (line) => {
      const url = /listening on (http\S+)/.exec(line);
      if (url) {
        resolve(url[1]);
      }
    });
  });
}

const url = await startServer();
const browser = await chromium.launch({
  executablePath: execFileSync("sh", ["-c", "command -v chromium"]).toString().trim(),
  args: ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"],
});
const page = await browser.newPage({ viewport: { width: 1100, height: 620 } });
page.setDefaultTimeout(PATIENCE);
page.on("dialog", (dialog) => dialog.accept());
await page.goto(folder ? `${url}?folder=${folder}` : url);

const desk = {
  page,

  /** Evaluates an expression over `vscode` in the extension host. */
  async host(expression) {
    const deadline = Date.now() + PATIENCE;
    while (Date.now() < deadline) {
      probe?.socket.write(`${JSON.stringify(expression)}\n`);
      const answer = probe?.lines.next().catch(() => undefined);
      const line = (await Promise.race([answer, sleep(PATIENCE, undefined, { ref: false })]))?.value;
      if (line) {
        const { value, error } = JSON.parse(line);
        if (error) {
          throw new Error(error);
        }
        return value;
      }
      // The host is starting, as it does again when the workspace gets its first folder.
      await sleep(100);
    }
    throw new Error(`no answer to ${expression}`);
  },

  /** Waits for something that shows `text`. */
  async see(selector, text) {
    const found = page.locator(selector, { hasText: text }).first();
    await found.waitFor();
    return found;
  },

  async click(selector, text) {
    await (await desk.see(selector, text)).click();
  },

  /** Runs a command from the palette. */
  async command(title) {
    await page.keyboard.press("F1");
    await page.locator(".quick-input-box input").fill(`>${title}`);
    await desk.click(".quick-input-list .monaco-list-row", title);
  },

  /** Answers the input box that shows `question`. */
  async answer(question, text) {
    await desk.see(".quick-input-widget", question);
    const input = page.locator(".quick-input-box input");
    await input.fill(text);
    // In the box itself, as the one before it may still be giving the focus back.
    await input.press("Enter");
  },

  async seeInChat(selector, text) {
    const chat = page.frameLocator("iframe.webview").frameLocator("#active-frame");
    await chat.locator(selector, { hasText: text }).first().click();
  },

  async press(...keys) {
    for (const key of keys) {
      await page.keyboard.press(key);
    }
  },

  type: (text, delay = 0) => page.keyboard.type(text, { delay }),
  text: () => desk.host("vscode.window.activeTextEditor?.document.getText()"),
};

await desk.host("vscode.extensions.getExtension('infinote.infinote').activate().then(() => 0)");
for await (const line of createInterface(process.stdin)) {
  const answer = {};
  try {
    answer.value = await new Function("desk", `return (async () => ${JSON.parse(line)})()`)(desk);
  } catch (error) {
    answer.error = String(error);
    if (process.env.INFINOTE_SCREENSHOTS) {
      await page.screenshot({ path: path.join(process.env.INFINOTE_SCREENSHOTS, "failure.png") });
    }
  }
  // Playwright's handles are of no use outside.
  const isPlain = [Object, Array, String, Number, Boolean, undefined].includes(answer.value?.constructor);
  console.log(JSON.stringify(isPlain ? answer : {}));
}
await browser.close();
process.exit();
