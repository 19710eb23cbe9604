// Markdown for the editor. CodeMirror's own package would bring the parsers for HTML, CSS and JavaScript along.

import { Language, defineLanguageFacet } from "@codemirror/language";
import { Prec, type Extension } from "@codemirror/state";
import { keymap, type EditorView } from "@codemirror/view";
import { GFM, parser } from "@lezer/markdown";

const LIST_ITEM = /^(\s*)(?:([-*+>])|(\d{1,9})([.)])) (\[[ xX]\] )?/;

/** Enter starts the next item of a list, or ends the list if this item is empty. */
function continueList(view: EditorView): boolean {
  const { state } = view;
  const { head, empty } = state.selection.main;
  const line = state.doc.lineAt(head);
  const item = LIST_ITEM.exec(state.sliceDoc(line.from, Math.min(head, line.from + 200)));
  if (!item || !empty || state.readOnly || state.selection.ranges.length > 1) return false;
  const [marker, indent = "", bullet, number, delimiter = "", task] = item;
  const carriageReturn = line.text.endsWith("\r") ? "\r" : "";
  if (line.length === marker.length + carriageReturn.length) {
    view.dispatch({ changes: { from: line.from, to: line.from + marker.length }, userEvent: "delete" });
    return true;
  }
  const next = `${indent}${bullet ?? `${Number(number) + 1}${delimiter}`} ${task ? "[ ] " : ""}`;
  view.dispatch(state.replaceSelection(`${carriageReturn}\n${next}`), { userEvent: "input", scrollIntoView: true });
  return true;
}

export const markdown: Extension = [
  new Language(defineLanguageFacet(), parser.configure(GFM), [], "markdown"),
  Prec.highest(keymap.of([{ key: "Enter", run: continueList }])),
];
