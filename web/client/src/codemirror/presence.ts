// Others' carets and selections, and the colours of authors.

import { EditorSelection, type Extension, Facet } from "@codemirror/state";
import { Decoration, type DecorationSet, EditorView, type LayerMarker, RectangleMarker, layer } from "@codemirror/view";
import type { Note } from "../note.ts";

/** A user's colour, as CSS. White text on it is legible. */
export function userColor(hue: number, opacity = 1): string {
  return opacity < 1 ? `hsl(${Math.round(hue * 360)} 80% 55% / ${opacity})` : `hsl(${Math.round(hue * 360)} 70% 27%)`;
}

/** Colours the text by its authors, while it is among the extensions with `true`. */
export const showAuthors = Facet.define<boolean, boolean>({ combine: (values) => values.some(Boolean) });

class CaretMarker implements LayerMarker {
  constructor(
    readonly box: RectangleMarker,
    readonly name: string,
    readonly hue: number,
  ) {}

  eq(other: LayerMarker): boolean {
    return other instanceof CaretMarker && this.box.eq(other.box) && this.name === other.name && this.hue === other.hue;
  }

  draw(): HTMLElement {
    const caret = this.box.draw();
    caret.style.setProperty("--user-color", userColor(this.hue));
    caret.dataset.name = this.name;
    // Above the first line the name would be cut off.
    if (this.box.top < 16) caret.dataset.below = "";
    return caret;
  }
}

function others(note: Note, view: EditorView): ReturnType<Note["selectionsIn"]> {
  return note.length === view.state.doc.length ? note.selectionsIn(view.viewport.from, view.viewport.to) : [];
}

function marks(note: Note, view: EditorView): DecorationSet {
  const ranges = [];
  const tint = (hue: number, opacity: number, name: string): Decoration =>
    Decoration.mark({ class: name, attributes: { style: `background-color: ${userColor(hue, opacity)}` } });
  for (const { user, caret, anchor } of others(note, view)) {
    if (caret !== anchor) ranges.push(tint(user.hue, 0.3, "cm-remote-selection").range(Math.min(caret, anchor), Math.max(caret, anchor)));
  }
  const showsAuthors = view.state.facet(showAuthors) && note.length === view.state.doc.length;
  for (const { from, to } of showsAuthors ? view.visibleRanges : []) {
    let at = from;
    for (const { text, author } of note.runs(from, to)) {
      const user = note.users.get(author);
      if (user) ranges.push(tint(user.hue, 0.18, "cm-author").range(at, at + text.length));
      at += text.length;
    }
  }
  return Decoration.set(ranges, true);
}

const theme = EditorView.baseTheme({
  ".cm-remote-carets": { pointerEvents: "none" },
  ".cm-remote-caret": { borderLeft: "2px solid var(--user-color)", marginLeft: "-1px" },
  "&dark .cm-remote-caret": { filter: "brightness(1.4)" },
  ".cm-remote-caret::after": {
    content: "attr(data-name)",
    position: "absolute",
    bottom: "100%",
    left: "-2px",
    padding: "0 3px",
    borderRadius: "3px",
    font: "10px/13px system-ui, sans-serif",
    whiteSpace: "pre",
    color: "white",
    background: "var(--user-color)",
  },
  ".cm-remote-caret[data-below]::after": { bottom: "auto", top: "100%" },
});

/** Carets are a layer over the text and not widgets in it, so they cannot disturb a composition. */
export function presence(note: Note): Extension {
  const carets = layer({
    above: true,
    class: "cm-remote-carets",
    update: (update) => update.transactions.length > 0 || update.viewportChanged,
    markers: (view) =>
      others(note, view).flatMap(({ user, caret }) => {
        if (caret < view.viewport.from || caret > view.viewport.to) return [];
        const boxes = RectangleMarker.forRange(view, "cm-remote-caret", EditorSelection.cursor(caret));
        return boxes.map((box) => new CaretMarker(box, user.name, user.hue));
      }),
  });
  return [carets, theme, EditorView.decorations.of((view) => marks(note, view))];
}
