import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { checksum } from "../src/checksum.ts";
import { merge, operationBetween } from "../src/merge.ts";
import { type Operation, applyPiece, insertion, transform } from "../src/operation.ts";
import { Rope } from "../src/rope.ts";
import { type XmlElement, XmlParser, escapeText, xml } from "../src/xml.ts";
import { SEED, seeded } from "./random.ts";

const random = seeded(SEED);
const rope = (text: string): Rope => Rope.of([{ text, author: 0 }]);
const someText = (length: number): string => Array.from({ length }, () => [..."ab 😀😁é\n"][random(7)]).join("");

test("a rope does what an array does", () => {
  let text = Rope.empty;
  const model: string[] = [];
  for (let round = 0; round < 2000; round++) {
    const at = random(model.length + 1);
    const count = random(Math.min(model.length - at, random(50) ? 4 : 5000) + 1);
    const added = someText(random(random(50) ? 4 : 6000));
    text = text.splice(at, count, [{ text: added, author: random(3) }]);
    model.splice(at, count, ...added);
    const units = model.slice(0, at).join("").length;
    assert.deepEqual([text.toUnits(at), text.toPoints(units), text.points], [units, at, model.length]);
  }
  assert.equal(text.slice(), model.join(""));
  assert.equal(checksum(rope("123456789")), 0xcbf43926);
});

test("the transformation gives what the Rust engine gives", () => {
  const read = (list: string): Operation =>
    [...list.matchAll(/([-+])(\d+),(\d+)/g)].map(([, sign, pos, len]) =>
      sign === "+" ? insertion(Number(pos), "x".repeat(Number(len)), 0) : { pos: Number(pos), len: Number(len) },
    );
  const lines = readFileSync(new URL("transformations.txt", import.meta.url), "utf8").trim().split("\n");
  assert(lines.length >= 1000);
  for (const line of lines) {
    const [order, a, b, ...expected] = line.split("|");
    const moved = transform(read(a), read(b), order === "higher");
    assert.deepEqual(moved.map((pieces) => pieces.filter((piece) => piece.len > 0)), expected.map(read), line);
  }
});

test("a difference leads from one text to the other", () => {
  for (let round = 0; round < 2000; round++) {
    const [old, next] = [someText(random(30)), someText(random(30))];
    assert.equal(operationBetween(old, next, 1).reduce(applyPiece, rope(old)).slice(), next);
  }
});

test("a merge keeps both sides, and what both have once", () => {
  assert.equal(merge("one\ntwo\n", "one!\ntwo\n", "one\n2\n"), "one!\n2\n");
  assert.equal(merge("list: \n", "list: milk, eggs\n", "list: milk\n"), "list: milk, eggs\n");
});

test("the parser takes a stream cut anywhere", () => {
  const text = "\ufeff😀<&>\r\n\0\f";
  const bytes = new TextEncoder().encode(`<stream:stream a='>'> ${xml("group", { name: "g" }, xml("m", { a: '"é>' }, escapeText(text)))} `);
  for (let size = 1; size <= bytes.length; size++) {
    const seen: [XmlElement, string][] = [];
    const parser = new XmlParser((...message) => seen.push(message));
    for (let at = 0; at < bytes.length; at += size) parser.feed(bytes.subarray(at, at + size));
    assert.deepEqual(seen, [[{ name: "m", attributes: { a: '"é>' }, children: [], text }, "g"]]);
  }
});
