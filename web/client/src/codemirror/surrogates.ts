// The editor can cut a surrogate pair; the protocol cannot.

import { type ChangeSet, type ChangeSpec, EditorState, type Text } from "@codemirror/state";
import type { TextChange } from "../merge.ts";
import { LONE_SURROGATE, isLowSurrogate } from "../unicode.ts";

function splitsPair(text: Text, at: number): boolean {
  return at > 0 && isLowSurrogate(text.sliceString(at, at + 1).charCodeAt(0)) && /[\ud800-\udbff]/.test(text.sliceString(at - 1, at));
}

export const replaceLoneSurrogates = EditorState.transactionFilter.of((transaction) => {
  const text = transaction.newDoc;
  const lone = new Set<number>();
  transaction.changes.iterChangedRanges((_fromA, _toA, fromB, toB) => {
    const start = Math.max(fromB - 1, 0);
    for (const { index } of text.sliceString(start, toB + 1).matchAll(LONE_SURROGATE)) {
      const at = start + index;
      if (!splitsPair(text, at) && !splitsPair(text, at + 1)) lone.add(at);
    }
  });
  const changes: ChangeSpec[] = [...lone].map((from) => ({ from, to: from + 1, insert: "\ufffd" }));
  return changes.length > 0 ? [transaction, { changes, sequential: true }] : transaction;
});

/** The changes, widened to whole code points. */
export function wholeChanges(changes: ChangeSet, old: Text, next: Text): TextChange[] {
  const result: TextChange[] = [];
  let start = 0;
  changes.iterChangedRanges((fromA, toA, fromB, toB) => {
    const before = splitsPair(old, fromA) ? 1 : 0;
    const after = splitsPair(old, toA) ? 1 : 0;
    const overlapped = (result.at(-1)?.to ?? 0) > fromA - before ? result.pop() : undefined;
    if (!overlapped) start = fromB - before;
    result.push({ from: overlapped?.from ?? fromA - before, to: toA + after, insert: next.sliceString(start, toB + after) });
  });
  return result;
}
