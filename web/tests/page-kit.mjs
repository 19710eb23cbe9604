// What the page's tests share: a server with notes, visitors, and the usual gestures.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { connect, launchChromium, startServer, waitFor, waitForEqual } from "./support/index.mjs";

export const PASSWORD = "correct horse";
const PATIENCE_MS = Number(process.env.INFINOTE_PATIENCE_MS ?? 30_000);

async function addNotes(server, notes, password) {
  const client = connect(server.url, password && { credentials: { name: "setup", password } });
  try {
    const folders = new Set(Object.keys(notes).flatMap((path) => path.split("/").slice(0, -1)));
    for (const folder of folders) await client.directory.createFolder(folder);
    for (const [path, text] of Object.entries(notes)) await client.directory.createNote(path, text);
  } finally {
    client.close();
  }
}

/** Each visitor has a profile of their own. An exception, an alert or a breach of the page's policy fails the test. */
export async function startSite(t, { notes, admin = false, password, flags = [] } = {}) {
  const [server, browser] = await Promise.all([startServer(password ? [...flags, "--password", password] : flags), launchChromium()]);
  const faults = [];
  t.after(async () => {
    await browser.close();
    await server.close();
    assert.deepEqual(faults, []);
  });
  const passwordFile = join(server.home, "password");
  const run = (...words) => execFileSync(process.env.INFINOTE_BIN, words, { env: server.env, cwd: server.home });
  /** Creates an account or changes its password, while the server is stopped. */
  function setAccount(name, secret, ...words) {
    const file = join(server.home, "new-password");
    writeFileSync(file, secret);
    run("account", "create", name, ...words, "-r", server.root, "--new-password-file", file);
  }
  if (admin) {
    writeFileSync(passwordFile, PASSWORD);
    await server.stop();
    setAccount("admin", PASSWORD, "--admin");
    await server.start();
  }
  if (notes) await addNotes(server, notes, password);

  async function visit(address = "", { name, ...options } = {}) {
    const context = await browser.newContext({ serviceWorkers: "block", locale: "en-GB", ...options });
    if (name) await context.addInitScript(([key, value]) => localStorage.setItem(key, value), [`infinote ${server.url} name`, name]);
    return openTab(context, address);
  }

  async function openTab(context, address) {
    const page = await context.newPage();
    page.setDefaultTimeout(PATIENCE_MS);
    page.on("pageerror", (error) => faults.push(error.stack));
    page.on("dialog", (dialog) => faults.push(`a dialog: ${dialog.message()}`));
    page.on("console", (message) => message.text().includes("Content Security Policy") && faults.push(message.text()));
    await page.goto(new URL(address, server.url).href);
    return page;
  }

  function asAdmin(command, verb, path, ...words) {
    run(command, verb, `infinote://admin@127.0.0.1:${server.port}${path}`, ...words, "--password-file", passwordFile);
  }
  return { url: server.url, scratch: server.home, root: server.root, start: server.start, stop: server.stop, visit, openTab, run, setAccount, asAdmin };
}

export const until = (probe) => waitFor("a condition", probe);
export const click = (page, name) => page.getByRole("button", { name, exact: true }).first().click();
export const item = (page, name) => page.getByRole("menuitem", { name, exact: true });
export const row = (page, name) => page.getByRole("treeitem", { name, exact: true });
export const saved = (page) => page.locator("#status[data-state=saved]").waitFor();

export function hasText(page, text) {
  return waitForEqual(async () => (await page.locator(".cm-line").allTextContents()).join("\n"), text);
}

/** Types at the end of the note. */
export async function type(page, text) {
  await page.locator(".cm-content").press("Control+End");
  await page.keyboard.type(text);
}

export async function answer(page, name) {
  await page.getByRole("dialog").getByLabel("Name", { exact: true }).fill(name);
  await page.keyboard.press("Enter");
  await page.waitForFunction(() => !document.querySelector("form[aria-busy]"));
}

export async function rowAction(page, name, action) {
  await row(page, name).click({ button: "right" });
  await item(page, action).click();
}

export async function submitLogin(page, name, password) {
  await page.getByLabel("Name", { exact: true }).fill(name);
  await page.getByLabel("Password").fill(password);
  await page.keyboard.press("Enter");
}

export async function logIn(page, name) {
  await page.locator("#status[data-state=online]").waitFor();
  await page.locator(".account").click();
  await item(page, "Log in").click();
  await submitLogin(page, name, PASSWORD);
}

/** Makes a link in the open share dialog, and gives its address. */
export async function createLink(page, access) {
  await page.getByLabel("Access").selectOption({ label: access });
  await click(page, "Create link");
  return page.getByLabel("Your new link").inputValue();
}

/** Gives the name and text of the file that `action` downloads. */
export async function downloaded(page, action) {
  const [download] = await Promise.all([page.waitForEvent("download"), action()]);
  return [download.suggestedFilename(), readFileSync(await download.path(), "utf8")];
}

/** Keeps a tab from the server, which others still reach, until the result is called. */
export async function cutOff(page) {
  let isCut = false;
  const sockets = [];
  await page.routeWebSocket(/socket$/, (socket) => (isCut ? socket.close() : sockets.push(socket, socket.connectToServer())));
  await page.reload();
  await saved(page);
  isCut = true;
  await Promise.all(sockets.map((socket) => socket.close()));
  await page.locator("#status[data-state=offline]").waitFor();
  return () => (isCut = false);
}

/** Drops real files or folders on the main area. */
export async function drop(page, files) {
  const session = await page.context().newCDPSession(page);
  const data = { items: [], files, dragOperationsMask: 1 };
  for (const kind of ["dragEnter", "dragOver", "drop"]) await session.send("Input.dispatchDragEvent", { type: kind, x: 330, y: 400, data });
}

export async function freePort() {
  const listener = createServer().listen(0, "127.0.0.1");
  await once(listener, "listening");
  const { port } = listener.address();
  await new Promise((resolve) => listener.close(resolve));
  return port;
}
