import assert from "node:assert/strict";
import test from "node:test";
import { combine, decode, endOf, Lines, START } from "../out/text.js";

function generator(seed) {
  return (below) => {
    seed = (Math.imul(seed, 1103515245) + 12345) >>> 0;
    return (seed >>> 16) % below;
  };
}

function randomChange(random, text) {
  const characters = [...text];
  const start = random(characters.length + 1);
  const at = (count) => endOf(START, characters.slice(0, count).join(""));
  const end = start + random(4);
  const added = Array.from({ length: random(4) }, () => ["a", "b", "\n", "😀", "😁"][random(5)]);
  const change = { range: { start: at(start), end: at(end) }, replacement: added.join("") };
  return [change, characters.toSpliced(start, end - start, ...added).join("")];
}

test("combined and narrowed changes give the text that the single ones give", () => {
  for (let seed = 0; seed < 5000; seed++) {
    const random = generator(seed);
    const before = new Lines("one\n😀 two\n\nthree and four");
    const narrowed = before.copy();
    const changes = [];
    let expected = before.toString();
    for (let count = random(8); count > 0; count--) {
      const [change, text] = randomChange(random, expected);
      changes.push(change);
      expected = text;
      const least = narrowed.narrowed(change);
      if (least) {
        assert(least.replacement.isWellFormed(), `seed ${seed}`);
        assert(narrowed.read(least.range).isWellFormed(), `seed ${seed}`);
        narrowed.apply(least);
      }
    }
    const combined = combine(before, changes);
    combined.changes.toReversed().forEach((change) => before.apply(change));
    const results = [before, combined.after, narrowed].map(String);
    assert.deepEqual(results, [expected, expected, expected], `seed ${seed}`);
  }
});

test("a file is read with or without a mark, or not at all", () => {
  assert.equal(decode(Uint8Array.of(0xef, 0xbb, 0xbf, 0xc3, 0xa9)), "é");
  assert.equal(decode(Uint8Array.of(0xff, 0xfe, 0xe9, 0)), "é");
  assert.equal(decode(Uint8Array.of(0xfe, 0xff, 0, 0xe9)), "é");
  assert.equal(decode(Uint8Array.of(0xe9)), undefined);
  assert.equal(decode(Uint8Array.of(0x61, 0, 0x62, 0)), undefined);
});
