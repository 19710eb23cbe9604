// Keeps an editor's document and a note the same.

import { Annotation, ChangeSet, Compartment, EditorState, type Extension, Prec, Transaction } from "@codemirror/state";
import { type Command, EditorView, type PluginValue, ViewPlugin, type ViewUpdate, keymap } from "@codemirror/view";
import type { TextChange } from "../merge.ts";
import type { Note } from "../note.ts";
import type { Grouping } from "../undo.ts";
import { lineEnds } from "./line-ends.ts";
import { presence } from "./presence.ts";
import { replaceLoneSurrogates, wholeChanges } from "./surrogates.ts";

const fromNote = Annotation.define<true>();
const access = new Compartment();
/** A composition that rests for so long no longer holds back others' edits. */
const HOLD_MS = 10_000;

function composed(changes: TextChange[], length: number): ChangeSet {
  const [only] = changes;
  if (changes.length <= 1) return ChangeSet.of(only ?? [], length, "\n");
  // By halves, since one after the other takes quadratic time.
  const first = composed(changes.slice(0, changes.length >> 1), length);
  return first.compose(composed(changes.slice(changes.length >> 1), first.newLength));
}

class Binding implements PluginValue {
  readonly #stops: (() => void)[];
  #holdTimer: ReturnType<typeof setTimeout> | undefined;
  #frame = 0;
  #isInComposition = false;

  constructor(
    private readonly view: EditorView,
    readonly note: Note,
  ) {
    if (view.state.doc.length !== note.length) throw new Error("the editor must start with the note's text");
    this.#stops = [
      note.on("change", (changes, origin) => {
        if (origin === this) return;
        const annotations = [fromNote.of(true), Transaction.remote.of(true)];
        view.dispatch({ changes: composed(changes, view.state.doc.length), annotations, filter: false });
      }),
      note.on("carets", () => {
        this.#frame ||= requestAnimationFrame(() => {
          this.#frame = 0;
          view.dispatch({});
        });
      }),
      // Later, since an own edit changes the status in the middle of an update.
      note.on("status", () => queueMicrotask(() => this.#updateAccess())),
    ];
  }

  update(update: ViewUpdate): void {
    for (const transaction of update.transactions) {
      if (!transaction.docChanged || transaction.annotation(fromNote)) continue;
      const changes = wholeChanges(transaction.changes, transaction.startState.doc, transaction.newDoc);
      this.note.edit(changes, { grouping: this.#grouping(transaction), origin: this });
      if (this.view.composing) this.hold();
    }
    const { head, anchor } = update.state.selection.main;
    if (update.selectionSet || update.docChanged) this.note.select(head, anchor);
  }

  #grouping(transaction: Transaction): Grouping {
    if (transaction.isUserEvent("input.type.compose")) {
      const continues = this.#isInComposition && !transaction.isUserEvent("input.type.compose.start");
      this.#isInComposition = true;
      return continues ? "join" : "step";
    }
    this.#isInComposition = false;
    return ["input.type", "delete.backward", "delete.forward"].some((event) => transaction.isUserEvent(event)) ? "word" : "step";
  }

  hold(): void {
    this.note.holdBack(this.view.state.doc.lineAt(this.view.state.selection.main.head));
    this.releaseAfter(HOLD_MS);
  }

  releaseAfter(delay: number): void {
    clearTimeout(this.#holdTimer);
    this.#holdTimer = setTimeout(() => this.note.holdBack(), delay);
  }

  #updateAccess(): void {
    if (this.#stops.length === 0 || this.view.state.readOnly === this.note.readOnly) return;
    this.view.dispatch({ effects: access.reconfigure(EditorState.readOnly.of(this.note.readOnly)) });
  }

  destroy(): void {
    for (const stop of this.#stops.splice(0)) stop();
    cancelAnimationFrame(this.#frame);
    this.releaseAfter(0);
  }
}

const binding = ViewPlugin.define((view, note: Note) => new Binding(view, note), {
  eventObservers: {
    compositionstart() {
      this.hold();
    },
    // The editor reads the composition's last change only after this event.
    compositionend() {
      this.releaseAfter(60);
    },
  },
});

function revert(view: EditorView, direction: "undo" | "redo"): boolean {
  const anchor = view.plugin(binding)?.note[direction]();
  if (anchor !== undefined) view.dispatch({ selection: { anchor }, scrollIntoView: true });
  return true;
}

/** Takes back the user's own latest step, and nobody else's. */
export const undo: Command = (view) => revert(view, "undo");
export const redo: Command = (view) => revert(view, "redo");

const undoing = Prec.high([
  keymap.of([
    { key: "Mod-z", run: undo },
    { key: "Mod-y", mac: "Mod-Shift-z", run: redo },
    { key: "Mod-Shift-z", run: redo },
  ]),
  EditorView.domEventHandlers({
    beforeinput(event, view) {
      if (event.inputType === "historyUndo") return undo(view);
      return event.inputType === "historyRedo" && redo(view);
    },
  }),
]);

/** Binds an editor whose `doc` is `note.text()`. Leave out `history()`, and so `basicSetup`. */
export function collaborate(note: Note): Extension {
  return [
    // Commands that ignore `readOnly` would make the two texts differ.
    EditorState.changeFilter.of(() => !note.readOnly),
    replaceLoneSurrogates,
    lineEnds,
    binding.of(note),
    access.of(EditorState.readOnly.of(note.readOnly)),
    undoing,
    presence(note),
  ];
}
