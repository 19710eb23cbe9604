import type { Draft } from "./drafts.ts";
import { Replica } from "./replica.ts";

/** The text as its typist last saw it. Unlike opening the note, this sends nothing. */
export function draftText(draft: Draft): string {
  return Replica.restore(draft.state, draft.steps).text.slice();
}
