// Another login's unsent typing. That login may never be back, so the typing can be saved or dropped without it.

import { download } from "../files/save";
import { button } from "../ui/controls";
import { openDialog } from "../ui/dialog";
import { element } from "../ui/dom";

export interface KeptText {
  path: string;
  text: string;
  discard(): Promise<void>;
}

export function showKeptTyping(typist: string, texts: KeptText[]): void {
  if (texts.length === 0) throw new Error("that typing has been sent or discarded, or another tab has it open");

  function row(kept: KeptText): HTMLElement {
    async function discard(): Promise<void> {
      await kept.discard();
      result.remove();
      if (list.children.length === 0) dialog.close();
      else list.querySelector("button")?.focus();
    }
    const saving = button("Download text", () => download(kept.path.split("/").at(-1) ?? "", kept.text), "", "download");
    const result = element("li", {}, element("strong", { class: "about" }, kept.path.slice(1)), saving, button("Discard", discard));
    return result;
  }

  const list = element("ul", { class: "rows kept" }, ...texts.map(row));
  const explanation = element("p", {}, `Only this browser has these edits. What you discard is not sent when “${typist}” logs in again.`);
  const dialog = openDialog(`Unsent typing by “${typist}”`, "wide", explanation, list);
}
