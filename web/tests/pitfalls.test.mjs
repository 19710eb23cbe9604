// Where editors in the browser tend to go wrong, tried on the real page.

import assert from "node:assert/strict";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer, request } from "node:http";
import { after, test } from "node:test";
import { setTimeout } from "node:timers/promises";
import puppeteer from "puppeteer-core";
import { paste, shown } from "./support/editor.mjs";
import { PATIENCE_MS, connect, launchChromium, onPath, openNote, startRelay, startServer, waitFor, waitForEqual } from "./support/index.mjs";

const browser = await launchChromium();
after(() => browser.close());

const state = (page, name) => page.waitForSelector(`#status[data-state=${name}]`);
const insert = (note, at, text) => note.edit([{ from: at, to: at, insert: text }]);

async function press(page, keys) {
  for (const key of keys.split(" ")) await page.keyboard.press(key);
}

async function desk(t, text, flags = []) {
  const server = await startServer(flags);
  const relay = await startRelay(server.port);
  const client = connect(server.url);
  const context = await browser.newContext();
  context.setDefaultTimeout(PATIENCE_MS);
  t.after(() => Promise.all([context, client, relay, server].map((part) => part.close())));
  await client.directory.createNote("/a.txt", text);
  const peer = await openNote(client, "/a.txt");
  const open = async () => {
    const page = await context.newPage();
    await page.goto(`${relay.url}notes/a.txt`);
    await state(page, "saved");
    await page.focus(".cm-content");
    return page;
  };
  const agree = (page, expected) => waitForEqual(async () => [await shown(page), peer.text()], [expected, expected]);
  return { server, relay, context, peer, open, agree };
}

test("a composition survives a peer's typing, and is one step", async (t) => {
  const { context, peer, open, agree } = await desk(t, "first line of the text\r\nsecond \r\n");
  const page = await open();
  const input = await context.newCDPSession(page);
  const compose = (text) => input.send("Input.imeSetComposition", { text, selectionStart: text.length, selectionEnd: text.length });
  await press(page, "ArrowDown End");
  await compose("に");
  insert(peer, 0, "A");
  await waitFor("the peer's key", async () => (await shown(page)).startsWith("A"));
  await compose("にほ");
  insert(peer, 25, "B");
  await waitFor("the save", () => peer.status === "saved");
  await compose("にほん");
  await input.send("Input.insertText", { text: "日本" });
  await agree(page, "Afirst line of the text\r\nBsecond 日本\r\n");
  await press(page, "Control+z");
  await agree(page, "Afirst line of the text\r\nBsecond \r\n");
});

test("emoji and lone surrogates give one text", async (t) => {
  const { peer, open, agree } = await desk(t, "😀");
  const page = await open();
  await press(page, "End a Home");
  await page.keyboard.insertText("😁");
  await agree(page, "😁😀a");
  insert(peer, 4, "b");
  await agree(page, "😁😀ba");
  await press(page, "Backspace");
  await paste(page, "x\ud83d");
  await agree(page, "x\ufffd😀ba");
});

test("line ends stay, and a new line ends like its neighbours", async (t) => {
  const text = "a\r\nb\rc\nd\r\n";
  const { open, agree } = await desk(t, text);
  const page = await open();
  await press(page, "End End Enter x ArrowRight End Enter y");
  await agree(page, "a\r\nx\r\nb\rc\ny\nd\r\n");
  await press(page, "Control+End Backspace Control+Home End Delete");
  await agree(page, "ax\r\nb\rc\ny\nd");
  await press(page, Array(8).fill("Control+z").join(" "));
  await agree(page, text);
});

test("undo by key and by menu leaves the peer's text", async (t) => {
  const { peer, open, agree } = await desk(t, "");
  const page = await open();
  await page.keyboard.type("one two");
  await agree(page, "one two");
  insert(peer, 5, "B");
  await agree(page, "one tBwo");
  await press(page, "Control+z");
  await agree(page, "one B");
  await page.evaluate(() => document.activeElement.dispatchEvent(new InputEvent("beforeinput", { inputType: "historyUndo", bubbles: true, cancelable: true })));
  await agree(page, "B");
});

test("each edit lands once, after a cut, a restart, and two closed tabs", async (t) => {
  const { server, relay, context, peer, open, agree } = await desk(t, "|");
  const [first, second] = [await open(), await open()];
  relay.losesAnswers = true;
  await press(first, "a");
  await waitForEqual(() => peer.text(), "a|");
  relay.cut();
  await press(first, "b");
  relay.restore();
  await agree(first, "ab|");
  await server.stop("SIGKILL");
  await press(first, "c");
  await server.start();
  await agree(second, "abc|");
  relay.cut();
  await press(first, "d");
  await press(second, "End e");
  for (const page of [first, second]) await page.close();
  relay.restore();
  await (await context.newPage()).goto(relay.url);
  await waitForEqual(() => peer.text(), "abcd|e");
  await agree(await open(), "abcd|e");
});

/** Two tabs without Web Locks, as on an insecure origin. The first is frozen while the second opens. */
async function openPastFrozenTab(t, beforeFreezing) {
  const parts = await desk(t, "|");
  await parts.context.addInitScript(() => delete Navigator.prototype.locks);
  const frozen = await parts.open();
  await beforeFreezing(frozen, parts.relay);
  // A transaction that reads waits for all earlier writes.
  await frozen.evaluate(async () => {
    const done = (request) => new Promise((resolve) => (request.onsuccess = () => resolve(request.result)));
    for (const { name } of await indexedDB.databases()) await done((await done(indexedDB.open(name))).transaction("drafts").objectStore("drafts").count());
  });
  const devtools = await parts.context.newCDPSession(frozen);
  await devtools.send("Debugger.enable");
  const paused = new Promise((resolve) => devtools.once("Debugger.paused", resolve));
  const thawed = devtools.send("Runtime.evaluate", { expression: "debugger" });
  await paused;
  parts.relay.restore();
  const second = await parts.open();
  return { ...parts, frozen, second, thaw: () => Promise.all([devtools.send("Debugger.resume"), thawed]) };
}

test("without Web Locks, a frozen tab does not send what another has sent for it", async (t) => {
  const { frozen, second, thaw, agree } = await openPastFrozenTab(t, async (page, relay) => {
    relay.cut();
    await state(page, "offline");
    await press(page, "a b");
  });
  await agree(second, "ab|");
  await thaw();
  await frozen.getByText(/another took over/).waitFor();
  assert.equal(await shown(frozen), "ab|");
  await frozen.getByRole("button", { name: "Try again" }).click();
  await state(frozen, "saved");
  await frozen.focus(".cm-content");
  await press(frozen, "End c");
  await agree(frozen, "ab|c");
});

test("without Web Locks, a frozen tab that had saved all goes on keeping drafts", async (t) => {
  const { relay, frozen, second, thaw, open, agree } = await openPastFrozenTab(t, () => undefined);
  await second.close();
  await thaw();
  await press(frozen, "a");
  await agree(frozen, "a|");
  await state(frozen, "saved");
  relay.cut();
  await state(frozen, "offline");
  await press(frozen, "b");
  await frozen.close();
  relay.restore();
  await agree(await open(), "ab|");
});

test("a socket that opens and refuses the login causes no storm", async (t) => {
  const { context, relay } = await desk(t, "");
  const page = await context.newPage();
  const times = [];
  await page.routeWebSocket(/socket/, (socket) => {
    times.push(Date.now());
    socket.onMessage(() => socket.send("<stream:stream><failure><temporary-auth-failure/></failure>"));
  });
  await page.goto(relay.url);
  await waitFor("five attempts", () => times.length >= 5);
  assert(times[4] - times[3] >= 900, `attempts at ${times}`);
});

test("a tab whose timers do not run stays connected", async (t) => {
  const { context, peer, open, agree } = await desk(t, "");
  await context.addInitScript(() => {
    const Socket = WebSocket;
    window.sockets = 0;
    window.WebSocket = new Proxy(Socket, { construct: (_, values) => ++window.sockets && new Socket(...values) });
  });
  await context.addInitScript(() => {
    for (const name of ["setTimeout", "setInterval"]) {
      const start = window[name];
      window[name] = (action, delay) => start(action, delay > 500 ? 60_000 : delay);
    }
  });
  const page = await open();
  // What is tested is that nothing happens for longer than the heartbeat's 13 s.
  await setTimeout(16_000);
  insert(peer, 0, "here");
  await agree(page, "here");
  assert.equal(await page.evaluate(() => window.sockets), 1);
});

test("a paste of 5 MB, and a line of 5 MB, work", async (t) => {
  const { peer, open } = await desk(t, "");
  const page = await open();
  const text = "a line 😀\n".repeat(420_000) + "x".repeat(5_000_000);
  await paste(page, text);
  await press(page, "!");
  await waitFor("the paste", () => peer.length === text.length + 1);
  assert(peer.text() === `${text}!`);
});

test("a paste past a limit is reported, and its text kept", async (t) => {
  const { peer, open } = await desk(t, "", ["--limit", "document-chars=1000"]);
  const page = await open();
  await paste(page, "x".repeat(2000));
  await page.getByText(/limit|1000/).first().waitFor();
  assert.equal(await shown(page), "x".repeat(2000));
  await waitForEqual(() => [...peer.users.values()].filter((user) => user.status !== "unavailable").length, 1);
  assert.equal(peer.text(), "");
});

test("a foreign origin and a foreign host are refused", async (t) => {
  const { server } = await desk(t, "");
  const upgrade = (host, origin) =>
    new Promise((resolve) => {
      const socket = { "sec-websocket-version": 13, "sec-websocket-key": btoa("0123456789abcdef"), "sec-websocket-protocol": "infinote" };
      const asked = request(`${server.url}socket`, { headers: { host, origin, connection: "upgrade", upgrade: "websocket", ...socket } });
      asked.on("response", (answer) => resolve(answer.resume().statusCode < 400));
      asked.on("upgrade", (_, stream) => resolve(Boolean(stream.destroy())));
      asked.end();
    });
  const own = `127.0.0.1:${server.port}`;
  assert.equal(await upgrade(own, `http://${own}`), true);
  assert.equal(await upgrade(own, "http://other.example"), false);
  assert.equal(await upgrade("other.example", "http://other.example"), false);
});

test("the plain example page edits a note from another origin", async (t) => {
  const example = readFileSync(new URL("../examples/plain-page.html", import.meta.url), "utf8");
  const site = createServer((_, answer) => answer.setHeader("content-type", "text/html").end(example.replace("6523", server.port)));
  await once(site.listen(0, "127.0.0.1"), "listening");
  t.after(() => site.close());
  const origin = `http://127.0.0.1:${site.address().port}`;
  const { server, context } = await desk(t, "", ["--web-origin", origin]);
  const page = await context.newPage();
  await page.goto(origin);
  await page.locator(".cm-content").pressSequentially("hello");
  const client = connect(server.url);
  t.after(() => client.close());
  await waitForEqual(() => client.readText("/notes.txt"), "hello");
});

test("Firefox types and reconnects", async (t) => {
  const { relay, agree } = await desk(t, "");
  // The relay as its proxy keeps whatever Firefox fetches by itself on this machine.
  const proxy = { type: 1, http: "127.0.0.1", http_port: relay.port, ssl: "127.0.0.1", ssl_port: relay.port };
  const extraPrefsFirefox = Object.fromEntries(Object.entries(proxy).map(([key, value]) => [`network.proxy.${key}`, value]));
  const firefox = await puppeteer.launch({ browser: "firefox", executablePath: onPath("firefox-esr"), extraPrefsFirefox, timeout: PATIENCE_MS });
  t.after(() => firefox.close());
  const page = await firefox.newPage();
  page.setDefaultTimeout(PATIENCE_MS);
  await page.goto(`${relay.url}notes/a.txt`);
  await state(page, "saved");
  await page.focus(".cm-content");
  await page.keyboard.type("one");
  await agree(page, "one");
  relay.cut();
  await state(page, "offline");
  await page.keyboard.type(" two");
  relay.restore();
  await agree(page, "one two");
});
