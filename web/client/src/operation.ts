// Edits in code points, and the transformation table of docs/protocol.md.

import type { Rope, Run } from "./rope.ts";
import { countPoints } from "./unicode.ts";

/** An insert if it has `runs`, and else a delete. */
export interface Piece {
  pos: number;
  len: number;
  runs?: Run[];
}

/** Pieces one after the other. */
export type Operation = Piece[];

export interface Selection {
  caret: number;
  anchor: number;
}

export function insertion(pos: number, text: string, author: number): Piece {
  return { pos, len: countPoints(text), runs: [{ text, author }] };
}

export function insertedText(piece: Piece): string {
  return piece.runs?.map((run) => run.text).join("") ?? "";
}

export function applyPiece(text: Rope, piece: Piece): Rope {
  return text.splice(piece.pos, piece.runs ? 0 : piece.len, piece.runs ?? []);
}

/** What takes back a piece that is about to be applied to `text`. */
export function inverse(text: Rope, { pos, len, runs }: Piece): Piece {
  return runs ? { pos, len } : { pos, len, runs: text.runs(text.toUnits(pos), text.toUnits(pos + len)) };
}

function past(a: Piece, b: Piece, staysOnTie: boolean): Operation {
  const at = (pos: number): Operation => [{ ...a, pos }];
  if (a.runs && b.runs) return a.pos < b.pos || (a.pos === b.pos && staysOnTie) ? [a] : at(a.pos + b.len);
  if (a.runs) return a.pos < b.pos ? [a] : at(Math.max(a.pos - b.len, b.pos));
  if (a.pos + a.len <= b.pos) return [a];
  if (b.runs) {
    if (b.pos <= a.pos) return at(a.pos + b.len);
    const before = b.pos - a.pos;
    return [
      { pos: a.pos, len: before },
      { pos: a.pos + b.len, len: a.len - before },
    ];
  }
  if (a.pos >= b.pos + b.len) return at(a.pos - b.len);
  const overlap = Math.min(a.pos + a.len, b.pos + b.len) - Math.max(a.pos, b.pos);
  return [{ pos: Math.min(a.pos, b.pos), len: a.len - overlap }];
}

/** Moves two concurrent operations past each other. `aIsHigher` compares their users' ids. */
export function transform(a: Operation, b: Operation, aIsHigher: boolean): [Operation, Operation] {
  const [firstA, firstB] = [a[0], b[0]];
  if (!firstA || !firstB) return [a, b];
  if (a.length === 1 && b.length === 1) return [past(firstA, firstB, aIsHigher), past(firstB, firstA, !aIsHigher)];
  if (b.length === 1) {
    const [movedB, movedA] = transform(b, a, !aIsHigher);
    return [movedA, movedB];
  }
  let movedA = a;
  const movedB: Operation = [];
  for (const piece of b) {
    const [nextA, parts] = transform(movedA, [piece], aIsHigher);
    movedA = nextA;
    for (const part of parts) movedB.push(part);
  }
  return [movedA, movedB];
}

/** Only its owner's typing pushes a bare caret along. */
export function moveSelection({ caret, anchor }: Selection, { pos, len, runs }: Piece, byOwner: boolean): Selection {
  const isPushed = pos === Math.min(caret, anchor) && (byOwner || caret !== anchor);
  const move = (end: number): number => {
    if (runs) return pos < end || isPushed ? end + len : end;
    return end <= pos ? end : Math.max(end - len, pos);
  };
  return { caret: move(caret), anchor: move(anchor) };
}
