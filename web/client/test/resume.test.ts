import assert from "node:assert/strict";
import { test } from "node:test";
import { draftText } from "../src/draft-text.ts";
import { Snapshot } from "../src/messages.ts";
import { insertion } from "../src/operation.ts";
import { Replica } from "../src/replica.ts";
import { missedSteps } from "../src/resume.ts";

test("a request that missed its draft does not confirm what a later tab types", () => {
  const replica = Replica.restore(new Replica().state(), [
    { kind: "edit", piece: insertion(0, "a", 1) },
    { kind: "restored" },
    { kind: "edit", piece: insertion(0, "c", 1) },
  ]);
  const snapshot = new Snapshot();
  snapshot.revision = 2;
  snapshot.runs.push({ text: "ab", author: 1 });
  for (const [index, key] of [..."ab"].entries()) {
    snapshot.changes.push({ revision: index + 1, time: 0, user: 1, pieces: [insertion(index, key, 1)], reverse: [], index });
  }
  for (const step of missedSteps(replica, snapshot) ?? []) replica.apply(step);
  assert.deepEqual([replica.text.slice(), replica.pending.length], ["cab", 1]);
});

test("reading a draft does not change it", () => {
  const draft = { id: "", path: "/a", state: new Replica().state(), steps: [..."ab"].map((key, at) => ({ kind: "edit" as const, piece: insertion(at, key, 1) })) };
  assert.deepEqual([draftText(draft), draftText(draft)], ["ab", "ab"]);
});
