// Comparing and merging texts, for when the history cannot place an edit.

import { type Operation, insertion } from "./operation.ts";
import { countPoints, isLowSurrogate } from "./unicode.ts";

/** A replacement, in UTF-16 offsets. */
export interface TextChange {
  from: number;
  to: number;
  insert: string;
}

/** Coarse to fine: lines, words, characters. */
const TOKENS = [/[^\n]*\n|[^\n]+/g, /[\p{L}\p{N}]+|[^]/gu, /[^]/gu];
/** Beyond so many differing tokens a stretch counts as replaced, which bounds time and memory. */
const MAX_DISTANCE = 2000;

/** Myers' algorithm. Gives the index pairs of the tokens that stay. */
function common(a: string[], b: string[]): [number, number][] {
  const rows: Int32Array[] = [];
  const reach = (distance: number, diagonal: number): number => rows[distance]?.[diagonal + distance] ?? -1;
  const comesDown = (distance: number, diagonal: number): boolean =>
    reach(distance - 1, diagonal - 1) < reach(distance - 1, diagonal + 1);
  const start = (distance: number, diagonal: number): number =>
    comesDown(distance, diagonal) ? reach(distance - 1, diagonal + 1) : reach(distance - 1, diagonal - 1) + 1;
  for (let distance = 0; distance <= MAX_DISTANCE; distance++) {
    const row = new Int32Array(2 * distance + 1);
    rows.push(row);
    for (let diagonal = -distance; diagonal <= distance; diagonal += 2) {
      let x = start(distance, diagonal);
      while (x < a.length && a[x] === b[x - diagonal]) x++;
      row[diagonal + distance] = x;
      if (x < a.length || x - diagonal < b.length) continue;
      const pairs: [number, number][] = [];
      for (let d = distance, k = diagonal; d >= 0; k += comesDown(d, k) ? 1 : -1, d--) {
        for (let at = reach(d, k) - 1; at >= start(d, k); at--) pairs.push([at, at - k]);
      }
      return pairs.reverse();
    }
  }
  return [];
}

/** The changes from `old` to `next`, ascending and all measured in `old`. */
export function diff(old: string, next: string, level = 0, offset = 0): TextChange[] {
  if (old === next) return [];
  const pattern = TOKENS[level];
  if (!pattern || !old || !next) return [{ from: offset, to: offset + old.length, insert: next }];
  if (level === TOKENS.length - 1) return [trimmed(old, next, offset)];
  const a = old.match(pattern) ?? [];
  const b = next.match(pattern) ?? [];
  const changes: TextChange[] = [];
  let [i, j, at] = [0, 0, offset];
  for (const [x, y] of [...common(a, b), [a.length, b.length] as const]) {
    const removed = a.slice(i, x).join("");
    for (const change of diff(removed, b.slice(j, y).join(""), level + 1, at)) changes.push(change);
    at += removed.length + (a[x]?.length ?? 0);
    [i, j] = [x + 1, y + 1];
  }
  return changes;
}

/** One change, without what both texts begin and end with. */
function trimmed(old: string, next: string, offset: number): TextChange {
  const shorter = Math.min(old.length, next.length);
  let head = 0;
  while (head < shorter && old[head] === next[head]) head++;
  if (isLowSurrogate(old.charCodeAt(head))) head--;
  let tail = 0;
  while (tail < shorter - head && old[old.length - 1 - tail] === next[next.length - 1 - tail]) tail++;
  if (isLowSurrogate(old.charCodeAt(old.length - tail))) tail--;
  return { from: offset + head, to: offset + old.length - tail, insert: next.slice(head, next.length - tail) };
}

export function operationBetween(old: string, next: string, author: number): Operation {
  const pieces: Operation = [];
  let [pos, passed] = [0, 0];
  for (const { from, to, insert } of diff(old, next)) {
    pos += countPoints(old.slice(passed, from));
    if (to > from) pieces.push({ pos, len: countPoints(old.slice(from, to)) });
    if (insert) pieces.push(insertion(pos, insert, author));
    pos += countPoints(insert);
    passed = to;
  }
  return pieces;
}

/** Keeps what either side added, and drops what either removed. What both added at one place comes once. */
export function merge(ancestor: string, ours: string, theirs: string): string {
  const changes = [...diff(ancestor, theirs), ...diff(ancestor, ours)].sort((a, b) => a.from - b.from);
  let merged = "";
  let passed = 0;
  let last: TextChange | undefined;
  for (const change of changes) {
    merged += ancestor.slice(passed, Math.max(passed, change.from));
    const twin = last?.from === change.from ? last.insert : "";
    if (change.insert.startsWith(twin)) merged += change.insert.slice(twin.length);
    else if (!twin.startsWith(change.insert)) merged += change.insert;
    passed = Math.max(passed, change.to);
    last = change;
  }
  return merged + ancestor.slice(passed);
}

/** Whether about a quarter of `old` is still in `next`. Only its text tells a note from one that took its name. */
export function resembles(old: string, next: string): boolean {
  if (old.length < 8) return true;
  const size = Math.min(Math.max(old.length >> 2, 3), 16);
  const step = Math.ceil((old.length - size) / 64);
  let [tried, found] = [0, 0];
  for (let at = 0; at + size <= old.length; at += step) {
    tried++;
    if (next.includes(old.slice(at, at + size))) found++;
  }
  return 4 * found >= tried;
}
