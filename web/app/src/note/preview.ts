// The pane with the rendered Markdown.

import type { EditorView } from "@codemirror/view";
import { batched, element } from "../ui/dom";
import { renderMarkdown, type Resolver } from "./render-markdown";

/** Rendering starts afresh after each pause, so its cost has to be bounded. */
const MOST_CHARACTERS = 100_000;
const PAUSE_MS = 150;

/** Replaces only the blocks that differ, which keeps the reader's selection and spares the layout. */
function patch(shown: HTMLElement, fresh: HTMLElement): void {
  const old = [...shown.childNodes];
  const wanted = [...fresh.childNodes];
  const shared = Math.min(old.length, wanted.length);
  let head = 0;
  while (head < shared && old[head]?.isEqualNode(wanted[head] ?? null)) head += 1;
  let tail = 0;
  while (head + tail < shared && old.at(-1 - tail)?.isEqualNode(wanted.at(-1 - tail) ?? null)) tail += 1;
  for (const block of old.slice(head, old.length - tail)) block.remove();
  const next = old[old.length - tail] ?? null;
  for (const block of wanted.slice(head, wanted.length - tail)) shown.insertBefore(block, next);
}

/** Fills `pane`, and gives the function to call when the text has changed. */
export function startPreview(pane: HTMLElement, view: EditorView, resolve: Resolver): () => void {
  const prose = element("div", { class: "prose" });
  pane.append(prose);
  let rendered: string | undefined;

  function render(): void {
    const text = view.state.sliceDoc(0, MOST_CHARACTERS + 1);
    if (pane.hidden || text === rendered) return;
    rendered = text;
    const fresh = renderMarkdown(text.slice(0, MOST_CHARACTERS), resolve);
    if (text.trim() === "") fresh.append(element("p", { class: "hint" }, "The preview appears here as you type."));
    if (text.length > MOST_CHARACTERS) fresh.prepend(element("p", { class: "callout" }, "This note is long, so the preview shows only its start."));
    patch(prose, fresh);
  }

  view.scrollDOM.addEventListener("scroll", () => {
    const { scrollTop, scrollHeight, clientHeight } = view.scrollDOM;
    if (view.state.doc.length > MOST_CHARACTERS || scrollHeight <= clientHeight) return;
    pane.scrollTop = (scrollTop / (scrollHeight - clientHeight)) * (pane.scrollHeight - pane.clientHeight);
  });
  render();
  return batched(PAUSE_MS, render);
}
