// A CR stays a character of the text, but CRLF looks and acts like one line end.

import { type ChangeSpec, EditorSelection, EditorState, type Extension, type Text, type Transaction } from "@codemirror/state";
import { Decoration, type DecorationSet, EditorView } from "@codemirror/view";

function splitsCrlf(text: Text, at: number): boolean {
  return at > 0 && text.sliceString(at - 1, at + 1) === "\r\n";
}

/** The last line has no end of its own, and follows the one before. */
function usesCrlf(text: Text, at: number): boolean {
  const line = text.lineAt(at);
  return splitsCrlf(text, line.number < text.lines ? line.to : line.from - 1);
}

function repairs(transaction: Transaction): ChangeSpec[] {
  const [old, next] = [transaction.startState.doc, transaction.newDoc];
  const fixes: ChangeSpec[] = [];
  transaction.changes.iterChanges((fromA, toA, fromB, toB, inserted) => {
    const text = inserted.toString();
    if (!text && toA > fromA && splitsCrlf(old, fromA)) fixes.push({ from: fromB - 1, to: fromB });
    if (splitsCrlf(old, toA) && !splitsCrlf(next, toB)) {
      const deletesLineEnd = !text && toA - fromA === 1;
      fixes.push(deletesLineEnd ? { from: toB, to: toB + 1 } : { from: toB, insert: "\r" });
    }
    if (!text.includes("\n") || !usesCrlf(old, fromA)) return;
    for (const { index } of text.matchAll(/\n/g)) {
      if (!splitsCrlf(next, fromB + index)) fixes.push({ from: fromB + index, insert: "\r" });
    }
  });
  return fixes;
}

const keepPairs = EditorState.transactionFilter.of((transaction) => {
  const changes = transaction.docChanged ? repairs(transaction) : [];
  return changes.length > 0 ? [transaction, { changes, sequential: true }] : transaction;
});

const keepCaretOut = EditorState.transactionFilter.of((transaction) => {
  const { selection, newDoc, startState } = transaction;
  if (!selection?.ranges.some((range) => splitsCrlf(newDoc, range.head) || splitsCrlf(newDoc, range.anchor))) return transaction;
  const ranges = selection.ranges.map((range, index) => {
    const place = (at: number): number => (splitsCrlf(newDoc, at) ? at - 1 : at);
    // End lands here too, and must stay in its line.
    const stepsRight = !transaction.docChanged && startState.selection.ranges[index]?.head === range.head - 1 && stepping.has(startState);
    const head = stepsRight && splitsCrlf(newDoc, range.head) ? range.head + 1 : place(range.head);
    return range.empty ? EditorSelection.cursor(head, -1, undefined, range.goalColumn) : EditorSelection.range(place(range.anchor), head);
  });
  return [transaction, { selection: EditorSelection.create(ranges, selection.mainIndex), sequential: true }];
});

/** The states in which the right arrow was pressed. */
const stepping = new WeakSet<EditorState>();
const watchArrow = EditorView.domEventObservers({
  keydown(event, view) {
    if (event.key === "ArrowRight" && !event.metaKey) stepping.add(view.state);
  },
});

const hidden = Decoration.replace({});

function hideCrs(view: EditorView): DecorationSet {
  const text = view.state.doc;
  const ranges = [];
  for (let at = view.viewport.from; at <= view.viewport.to; ) {
    const { to } = text.lineAt(at);
    if (splitsCrlf(text, to)) ranges.push(hidden.range(to - 1, to));
    at = to + 1;
  }
  return Decoration.set(ranges);
}

export const lineEnds: Extension = [
  EditorState.lineSeparator.of("\n"),
  // Filters run last to first.
  keepCaretOut,
  keepPairs,
  watchArrow,
  EditorView.decorations.of(hideCrs),
  EditorView.clipboardInputFilter.of((text, state) => (state.doc.lines > 1 ? text.replaceAll("\r\n", "\n") : text)),
];
