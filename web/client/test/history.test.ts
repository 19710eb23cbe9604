import assert from "node:assert/strict";
import { test } from "node:test";
import { History } from "../src/history.ts";
import { Snapshot } from "../src/messages.ts";
import { insertion } from "../src/operation.ts";

/** The authors of each version, given who typed at which second. */
function authorsOf(...edits: [user: number, time: number][]): string[] {
  const snapshot = new Snapshot();
  for (const id of [1, 2]) snapshot.users.push({ id, name: String(id), hue: 0, status: "active", caret: 0, anchor: 0 });
  for (const [user, time] of edits) {
    snapshot.revision += 1;
    snapshot.changes.push({ revision: snapshot.revision, time, user, pieces: [insertion(0, "x", user)], reverse: [{ pos: 0, len: 1 }] });
  }
  return new History(snapshot).versions().slice(1).map(({ authors }) => authors.map(({ name }) => name).join("+"));
}

void test("a version ends at a long pause, or at a short one before a new author", () => {
  assert.deepEqual(authorsOf([1, 0], [1, 10], [1, 50]), ["1", "1"]);
  assert.deepEqual(authorsOf([1, 0], [2, 5], [1, 10]), ["1", "2", "1"]);
  assert.deepEqual(authorsOf([1, 0], [2, 1], [1, 10]), ["1+2"]);
});
