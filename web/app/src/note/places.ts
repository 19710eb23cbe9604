// Where the caret was in the notes that this tab has left.

import { EditorView } from "@codemirror/view";

const carets = new Map<string, number>();

export function rememberPlace(path: string, view: EditorView): void {
  carets.set(path, view.state.selection.main.head);
}

/** Others may have edited since, so only the caret comes back: typing would replace a selection that has shifted. */
export function returnToPlace(path: string, view: EditorView): void {
  const caret = carets.get(path);
  if (caret === undefined) return;
  const { doc } = view.state;
  let anchor = Math.min(caret, doc.length);
  const splitsCharacter = /^[\udc00-\udfff]/.test(doc.sliceString(anchor, anchor + 1));
  if (splitsCharacter) anchor -= 1;
  view.dispatch({ selection: { anchor }, effects: EditorView.scrollIntoView(anchor, { y: "center" }) });
}
