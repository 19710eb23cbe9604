// Shows what a version changed, with the long stretches between the changes left out.

import { diff } from "@infinote/client";
import { element } from "../ui/dom";

interface Piece {
  kind: "kept" | "inserted" | "deleted";
  text: string;
}

/** How much of a long stretch is shown at each end. */
const CONTEXT = 2000;
const MOST_PIECES = 2000;

function gap(text: string): HTMLElement {
  return element("span", { class: "gap" }, text);
}

function shortened(text: string): (Node | string)[] {
  if (text.length <= 3 * CONTEXT) return [text];
  // The cuts must not fall within an emoji.
  const head = text.slice(0, CONTEXT).replace(/\p{Surrogate}$/u, "");
  const tail = text.slice(-CONTEXT).replace(/^\p{Surrogate}/u, "");
  return [head, gap(`About ${(text.length - 2 * CONTEXT).toLocaleString()} more characters`), tail];
}

function piecesBetween(before: string, after: string): Piece[] {
  const pieces: Piece[] = [];
  let position = 0;
  for (const { from, to, insert } of diff(before, after)) {
    pieces.push({ kind: "kept", text: before.slice(position, from) }, { kind: "deleted", text: before.slice(from, to) }, { kind: "inserted", text: insert });
    position = to;
  }
  pieces.push({ kind: "kept", text: before.slice(position) });
  return pieces.filter(({ text }) => text !== "");
}

export function differenceElements(before: string, after: string): HTMLElement[] {
  const pieces = piecesBetween(before, after);
  const tags = { kept: "span", inserted: "ins", deleted: "del" } as const;
  const result = pieces.slice(0, MOST_PIECES).map(({ kind, text }): HTMLElement => element(tags[kind], {}, ...shortened(text)));
  if (pieces.length > MOST_PIECES) result.push(gap("More changes are not shown"));
  return result.length > 0 ? result : [gap("The note was empty")];
}
