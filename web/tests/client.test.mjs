// The client package against the real server.

import assert from "node:assert/strict";
import { rmSync } from "node:fs";
import { test } from "node:test";
import { SEED, seeded } from "../client/test/random.ts";
import { connect, openNote, startRelay, startServer, waitFor, waitForEqual } from "./support/index.mjs";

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
