// The commands behind the Markdown buttons.

import { EditorSelection, type ChangeSpec } from "@codemirror/state";
import type { Command } from "@codemirror/view";

/** Puts marks around each selection, or takes them away if they are there. */
function surround(before: string, after: string = before): Command {
  return (view) => {
    const { state } = view;
    if (state.readOnly) return false;
    const edit = state.changeByRange(({ from, to }) => {
      const start = Math.max(0, from - before.length);
      if (state.sliceDoc(start, from) === before && state.sliceDoc(to, to + after.length) === after) {
        const changes = [{ from: start, to: from }, { from: to, to: to + after.length }];
        return { changes, range: EditorSelection.range(start, to - before.length) };
      }
      const changes = [{ from, insert: before }, { from: to, insert: after }];
      return { changes, range: EditorSelection.range(from + before.length, to + before.length) };
    });
    view.dispatch(edit, { userEvent: "input.format", scrollIntoView: true });
    return true;
  };
}

/** Starts each selected line with a mark, in place of any other, or takes it away. */
function prefix(mark: string): Command {
  return (view) => {
    const { state } = view;
    if (state.readOnly) return false;
    const { from, to } = state.selection.main;
    const edits: ChangeSpec[] = [];
    for (let number = state.doc.lineAt(from).number; number <= state.doc.lineAt(to).number; number++) {
      const line = state.doc.line(number);
      const present = /^(#{1,6} |[-*+] (\[[ xX]\] )?)/.exec(line.text)?.[0] ?? "";
      edits.push({ from: line.from, to: line.from + present.length, insert: present === mark ? "" : mark });
    }
    const changes = state.changes(edits);
    view.dispatch({ changes, selection: state.selection.map(changes, 1), userEvent: "input.format", scrollIntoView: true });
    return true;
  };
}

export const bold = surround("**");
export const italic = surround("_");
export const code = surround("`");
export const link = surround("[", "](https://)");
export const heading = prefix("## ");
export const list = prefix("- ");
export const task = prefix("- [ ] ");
