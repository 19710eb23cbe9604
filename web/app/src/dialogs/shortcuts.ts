// The list of keys.

import { openDialog } from "../ui/dialog";
import { element } from "../ui/dom";
import { keyName } from "../ui/keys";

const SHORTCUTS: [string, string][] = [
  ["Find a note", "Mod+K"],
  ["Search and replace", "Mod+F"],
  ["Undo your own edit", "Mod+Z"],
  ["Redo", "Mod+Shift+Z"],
  ["Indent", "Mod+]"],
  ["Outdent", "Mod+["],
  ["Bold, in Markdown", "Mod+B"],
  ["Italic, in Markdown", "Mod+I"],
  ["Leave the text", "Tab"],
  ["Rename, in the tree", "F2"],
  ["Move to the trash, in the tree", "Delete"],
  ["All actions, in the tree", "Shift+F10"],
];

export function showShortcuts(): void {
  const rows = SHORTCUTS.map(([action, keys]) => element("li", {}, element("span", { class: "about" }, action), element("kbd", {}, keyName(keys))));
  const dialog = openDialog("Keyboard shortcuts", "", element("ul", { class: "rows" }, ...rows));
  // It has no control that the keyboard could scroll it from.
  dialog.querySelector(".dialog-body")?.setAttribute("tabindex", "0");
}
