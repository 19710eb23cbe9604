// Hands text to the user: as a file, or through the clipboard.

import { element } from "../ui/dom";
import { toast } from "../ui/toasts";

export function download(name: string, text: string): void {
  // With a text type, browsers add ".txt" to names that have no extension.
  const url = URL.createObjectURL(new Blob([text], { type: "application/octet-stream" }));
  element("a", { href: url, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(url), 60_000);
}

/** Pages that came over plain HTTP have no clipboard interface. */
function copyBySelecting(text: string): void {
  const focused = document.activeElement;
  const area = element("textarea", { class: "unseen" }, text);
  (document.querySelector("dialog[open]") ?? document.body).append(area);
  area.select();
  // eslint-disable-next-line @typescript-eslint/no-deprecated -- There is no other way over plain HTTP.
  const copied = document.execCommand("copy");
  area.remove();
  if (focused instanceof HTMLElement) focused.focus();
  if (!copied) throw new Error("the browser does not let this page copy; select the text and copy it yourself");
}

export async function copy(text: string): Promise<void> {
  try {
    await navigator.clipboard.writeText(text);
  } catch {
    copyBySelecting(text);
  }
  toast("Copied.");
}
