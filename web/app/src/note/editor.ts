// The text area. Undo comes with the binding, so CodeMirror's own history is left out.

import { defaultKeymap } from "@codemirror/commands";
import { bracketMatching } from "@codemirror/language";
import { search, searchKeymap } from "@codemirror/search";
import { Compartment, EditorState, type Extension } from "@codemirror/state";
import { EditorView, drawSelection, dropCursor, highlightActiveLineGutter, keymap, lineNumbers, placeholder } from "@codemirror/view";
import { bold, italic } from "./formatting";
import { isMarkdown, languageFor } from "./languages";
import { syntaxStyle } from "./syntax-style";

/** Parsers work through a whole paragraph or line at each key, so longer texts go without colours. */
const MOST_HIGHLIGHTED = 500_000;

const nonce = document.querySelector<HTMLElement>("link[nonce]")?.nonce ?? "";
const language = new Compartment();
const markdownKeys = keymap.of([
  { key: "Mod-b", run: bold },
  { key: "Mod-i", run: italic },
]);

export const editorBasics: Extension = [
  EditorView.cspNonce.of(nonce),
  // Without a tabindex of its own, checkers take the scrolling text for unreachable.
  EditorView.contentAttributes.of({ "aria-label": "Text of the note", tabindex: "0" }),
  EditorView.lineWrapping,
  EditorState.allowMultipleSelections.of(true),
  EditorState.transactionExtender.of(({ startState, newDoc }) => {
    const outgrows = startState.doc.length <= MOST_HIGHLIGHTED && newDoc.length > MOST_HIGHLIGHTED;
    return outgrows ? { effects: language.reconfigure([]) } : null;
  }),
  lineNumbers(),
  highlightActiveLineGutter(),
  // Without a graphics card, any running animation delays each key by half a frame.
  drawSelection({ cursorBlinkRate: 0 }),
  dropCursor(),
  bracketMatching(),
  placeholder("Nothing here yet."),
  search({ top: true }),
  syntaxStyle,
  language.of([]),
  keymap.of([...searchKeymap, ...defaultKeymap]),
];

export async function highlightAs(view: EditorView, name: string): Promise<void> {
  // Offline, a language that was never loaded is missing. The text is as good without.
  const highlighting = await languageFor(name).catch(() => []);
  const fits = view.state.doc.length <= MOST_HIGHLIGHTED;
  view.dispatch({ effects: language.reconfigure([isMarkdown(name) ? markdownKeys : [], fits ? highlighting : []]) });
}
