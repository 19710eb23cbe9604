// The client package against the real server.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { SEED, seeded } from "../client/test/random.ts";
import { PATIENCE_MS, connect, openNote, startRelay, startServer, waitFor, waitForEqual } from "./support/index.mjs";

async function desk(t, text, count = 2) {
  const server = await startServer();
  const relays = await Promise.all(Array.from({ length: count }, () => startRelay(server.port)));
  const clients = relays.map((relay) => connect(relay.url));
  t.after(() => Promise.all([...clients, ...relays, server].map((part) => part.close())));
  await clients[0].directory.createNote("/a.txt", text);
  await waitFor("the node", () => clients.every((client) => client.find("/a.txt")));
  const notes = await Promise.all(clients.map((client) => openNote(client, "/a.txt")));
  return { server, relays, clients, notes };
}

const insert = (note, at, text) => note.edit([{ from: at, to: at, insert: text }]);
const settled = (notes) =>
  waitForEqual(
    () => notes.map((note) => [note.status, note.cause?.message, note.text() === notes[0].text()]),
    notes.map(() => ["saved", undefined, true]),
  );

test("each edit lands once, through cuts, lost answers and a killed server", async (t) => {
  const random = seeded(SEED);
  const { server, relays, clients, notes } = await desk(t, "", 3);
  const meant = new Set();
  for (let round = 0; round < 900; round++) {
    const who = random(3);
    const [note, relay] = [notes[who], relays[who]];
    const marks = [...note.text()];
    const index = random(marks.length + 1);
    const from = marks.slice(0, index).join("").length;
    if (random(4) > 0) {
      const added = [0x4e00 + round, 0x20000 + round].map((point) => String.fromCodePoint(point));
      for (const mark of added) meant.add(mark);
      insert(note, from, added.join(""));
    } else {
      const removed = marks.slice(index, index + 3);
      for (const mark of removed) meant.delete(mark);
      note.edit([{ from, to: from + removed.join("").length, insert: "" }]);
    }
    if (random(60) === 0) relay.losesAnswers = true;
    if (random(25) === 0) {
      relay.cut();
      relay.restore();
    }
    if (round === 450) await server.restart("SIGKILL");
    clients[who].retryNow();
    await new Promise((resolve) => setTimeout(resolve, random(6)));
  }
  for (const relay of relays) {
    relay.cut();
    relay.restore();
  }
  // After so many cuts the backoff is long.
  const nudging = setInterval(() => clients.forEach((client) => client.retryNow()), 20);
  t.after(() => clearInterval(nudging));
  await settled(notes);
  assert.deepEqual([...notes[0].text()].sort(), [...meant].sort());
  assert.equal(await clients[0].readText("/a.txt"), notes[0].text());
});

test("undo leaves others' text, also after a restart; the history has each text", async (t) => {
  const { server, clients, notes } = await desk(t, "\r\n\0");
  const [a, b] = notes;
  assert.deepEqual([a.self.name, b.self.name].sort(), ["peer", "peer 2"]);
  insert(a, 0, "mine");
  await settled(notes);
  insert(b, 2, "😀");
  await settled(notes);
  await server.restart();
  a.undo();
  await settled(notes);
  assert.equal(b.text(), "😀\r\n\0");
  a.redo();
  await settled(notes);
  const history = await clients[0].history("/a.txt");
  assert.equal(history.textAt(history.versions().at(-1).revision), "mi😀ne\r\n\0");
  assert.equal(history.textAt(history.versions()[0].revision), "\r\n\0");
});

test("a note follows a rename, and keeps its text when it is removed; trash and chat work", async (t) => {
  const { clients, notes } = await desk(t, "text");
  const { directory, chat } = clients[0];
  await directory.createFolder("/f");
  await directory.move("/a.txt", "/f/b.txt");
  await waitForEqual(() => notes[1].path, "/f/b.txt");
  await directory.remove("/f/b.txt");
  await waitForEqual(() => [notes[1].status, notes[1].text()], ["closed", "text"]);
  await directory.restore((await directory.listTrash())[0]);
  assert.equal(await clients[1].readText("/f/b.txt"), "text");
  await waitFor("the chat", () => chat.isAvailable);
  await chat.say("<hi>");
  await waitFor("the line", () => clients[1].chat.lines.some((line) => line.text === "<hi>"));
});

for (const [title, text, status, expected] of [
  ["offline edits are merged into a new history", "Title\nBuy milk\nend\nmore\n", "saved", "Title\nBuy oat milk\nend\nmore\n"],
  ["offline edits stay out of another note", "a wholly other note\n", "closed", "title\nBuy oat milk\nend\n"],
]) {
  test(title, async (t) => {
    const { server, relays, notes } = await desk(t, "title\nBuy milk\nend\n", 1);
    relays[0].cut();
    insert(notes[0], 10, "oat ");
    await server.stop();
    rmSync(server.root, { recursive: true });
    await server.start();
    const other = connect(server.url);
    t.after(() => other.close());
    await other.directory.createNote("/a.txt", text);
    relays[0].restore();
    await waitForEqual(() => [notes[0].status, notes[0].text()], [status, expected]);
  });
}

/** For clients that come one after the other. */
function draftStore() {
  const drafts = new Map();
  return {
    claim: async () => [...drafts.values()],
    write: async (draft) => void drafts.set(draft.id, structuredClone(draft)),
    append: async (id, steps) => void drafts.get(id).steps.push(...structuredClone(steps)),
    release: async (id, keep) => void (keep || drafts.delete(id)),
  };
}

async function addAdmin(server) {
  const credentials = { name: "admin", password: "correct horse" };
  const file = join(server.home, "password");
  writeFileSync(file, credentials.password);
  await server.stop();
  const words = ["account", "create", credentials.name, "--admin", "-r", server.root, "--new-password-file", file];
  execFileSync(process.env.INFINOTE_BIN, words, { env: server.env, timeout: PATIENCE_MS });
  await server.start();
  return credentials;
}

/** A guest who has typed offline under a link to `shared`, which is `/f` or `/f/a.txt`. */
async function offlineUnderLink(t, shared) {
  const server = await startServer();
  const relay = await startRelay(server.port);
  t.after(() => Promise.all([relay, server].map((part) => part.close())));
  const owner = connect(server.url, { credentials: await addAdmin(server) });
  t.after(() => owner.close());
  await owner.directory.createFolder("/f");
  await owner.directory.createNote("/f/a.txt", "text");
  const { secret } = await owner.directory.createLink(shared, "write");
  const drafts = draftStore();
  const visit = () => {
    const guest = connect(relay.url, { credentials: { token: secret }, drafts });
    t.after(() => guest.close());
    return guest;
  };
  const guest = visit();
  const note = await openNote(guest, shared === "/f" ? "/f/a.txt" : "/a.txt");
  relay.cut();
  insert(note, 0, "my ");
  return { relay, owner, guest, note, visit };
}

for (const [shared, renamed, path, fullPath] of [
  ["/f/a.txt", "/f/b.txt", "/b.txt", "/f/b.txt"],
  ["/f", "/g", "/g/a.txt", "/g/a.txt"],
]) {
  test(`under a link to ${shared}, a note follows a rename that it missed`, async (t) => {
    const { relay, owner, note } = await offlineUnderLink(t, shared);
    await owner.directory.move(shared, renamed);
    relay.restore();
    await waitForEqual(() => [note.status, note.path], ["saved", path]);
    assert.equal(await owner.readText(fullPath), "my text");
  });
}

test("a closed tab's draft follows a rename to a note that is open", async (t) => {
  const { relay, owner, guest, visit } = await offlineUnderLink(t, "/f/a.txt");
  guest.close();
  await owner.directory.move("/f/a.txt", "/f/b.txt");
  relay.restore();
  const note = await openNote(visit(), "/b.txt");
  await waitForEqual(() => [note.status, note.text()], ["saved", "my text"]);
});

test("a note that is gone keeps its text, and takes no other for itself", async (t) => {
  const { server, relays, notes } = await desk(t, "text", 1);
  relays[0].cut();
  insert(notes[0], 0, "my ");
  const other = connect(server.url);
  t.after(() => other.close());
  await other.directory.remove("/a.txt");
  await other.directory.createNote("/b.txt", "text");
  relays[0].restore();
  await waitForEqual(() => [notes[0].cause?.code, notes[0].text()], ["NO_SUCH_NODE", "my text"]);
});

test("who wants a hue that is in use gets the farthest, and keeps it over a cut", async (t) => {
  const server = await startServer();
  const relay = await startRelay(server.port);
  const clients = [0.95, 0.02, 0.25, 0.95].map((hue) => connect(relay.url, { hue }));
  t.after(() => Promise.all([...clients, relay, server].map((part) => part.close())));
  await clients[0].directory.createNote("/a.txt");
  const notes = [];
  for (const client of clients) {
    await waitFor("the node", () => client.find("/a.txt"));
    notes.push(await openNote(client, "/a.txt"));
  }
  const hues = () => notes.map((note) => note.self?.status === "active" && note.self.hue.toFixed(2));
  assert.deepEqual(hues(), ["0.95", "0.45", "0.25", "0.70"]);
  relay.cut();
  await waitFor("the cut", () => notes.every((note) => note.status === "offline"));
  relay.restore();
  await waitForEqual(hues, ["0.95", "0.45", "0.25", "0.70"]);
});
