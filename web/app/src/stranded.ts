// Typing that an earlier tab left, and that the server will not take.

import type { Note } from "@infinote/client";
import { copy, download } from "./files/save";
import { button } from "./ui/controls";
import { openDialog } from "./ui/dialog";
import { element } from "./ui/dom";
import { sentence } from "./ui/toasts";

export function showStranded(note: Note): void {
  const text = note.text();
  function discard(): void {
    note.close({ discard: true });
    dialog.close();
  }
  const saving = button("Download text", () => download(note.path.split("/").at(-1) ?? "", text), "primary", "download");
  const dialog = openDialog(
    "Some typing was not saved",
    "wide",
    element("p", {}, `Your edits to ${note.path} could not be sent. ${sentence(note.cause?.message ?? "the server refused them")}`),
    element("div", { class: "actions" }, button("Discard my edits", discard), button("Copy text", () => copy(text), "", "copy"), saving),
  );
}
