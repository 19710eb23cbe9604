// A slider over a note's versions.

import type { Note } from "@infinote/client";
import { client } from "../connection";
import { download } from "../files/save";
import { avatar, button, emptyState, iconButton } from "../ui/controls";
import { openDialog } from "../ui/dialog";
import { element, fill } from "../ui/dom";
import { dateAndTime } from "../ui/time";
import { toast } from "../ui/toasts";
import { differenceElements } from "./difference";

export async function showHistory(note: Note, name: string): Promise<void> {
  const history = await client.history(note.path);
  // A young note would have too few versions with the usual pause between them.
  const usual = history.versions();
  const versions = usual.length < 10 ? history.versions(2) : usual;
  const textAt = (index: number): string => history.textAt(versions[Math.max(index, 0)]?.revision ?? 0);
  const title = `History of “${name}”`;
  if (versions.length < 2) {
    openDialog(title, "", emptyState("history", "No changes yet", "Each round of edits will be a version here."));
    return;
  }
  const last = versions.length - 1;
  const slider = element("input", { type: "range", min: 0, max: last, value: last, "aria-label": "Version", autofocus: true });
  const about = element("div", { class: "history-about" });
  const difference = element("div", { class: "difference", role: "region", "aria-label": "What changed", tabindex: 0 });
  const restoring = button("Restore this version", restore, "primary");
  restoring.hidden = note.readOnly;

  function render(): void {
    const index = slider.valueAsNumber;
    const version = versions[index];
    if (!version) return;
    const number = `Version ${index + 1} of ${versions.length}`;
    const time = version.time === undefined ? "The oldest text that is kept" : dateAndTime(version.time);
    const authors = version.authors.map((author) => element("span", { class: "history-author" }, avatar(author.name, author.hue), author.name));
    slider.ariaValueText = `${number}, ${time}`;
    fill(about, element("strong", {}, number), element("span", { class: "hint" }, time), ...authors);
    fill(difference, ...differenceElements(textAt(index - 1), textAt(index)));
    difference.querySelector("ins, del")?.scrollIntoView({ block: "nearest" });
    restoring.disabled = index === last;
  }

  function step(by: number): void {
    slider.valueAsNumber += by;
    render();
  }

  function restore(): void {
    note.replaceText(textAt(slider.valueAsNumber));
    dialog.close();
    toast("Restored. Undo takes it back.");
  }

  slider.addEventListener("input", render);
  const controls = element("div", { class: "history-slider" }, iconButton("chevron", "Older", () => step(-1)), slider, iconButton("chevron", "Newer", () => step(1)));
  const saving = button("Download", () => download(name, textAt(slider.valueAsNumber)), "", "download");
  const dialog = openDialog(title, "history", controls, about, difference, element("div", { class: "actions" }, saving, restoring));
  render();
}
