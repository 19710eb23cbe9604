// The sidebar: finding, the tree, the trash and the account.

import { accountButton } from "./account";
// Not loaded on demand, as the keys that follow Ctrl+K would meanwhile go into the note.
import { showFind } from "./dialogs/find";
import { closeDrawer, sidebar } from "./frame";
import { linkSecret, pageAddress } from "./routes";
import { creationItems } from "./tree/actions";
import { root } from "./tree/nodes";
import { TreeView } from "./tree/tree-view";
import { iconButton, type Action } from "./ui/controls";
import { element, fillIfChanged, type Child } from "./ui/dom";
import { icon, type IconName } from "./ui/icons";
import { isCommand, keyName } from "./ui/keys";
import { attempt } from "./ui/toasts";

export const tree = new TreeView();
const creation = element("div", { class: "top-actions" });

function sideButton(picture: IconName, label: string, action: Action, extra?: Child): HTMLElement {
  const result = element("button", { type: "button", class: "side-button" }, icon(picture), element("span", { class: "label" }, label), extra);
  result.addEventListener("click", () => attempt(action));
  return result;
}

async function showTrash(): Promise<void> {
  await (await import("./dialogs/trash")).showTrash();
}

export function renderSidebar(): void {
  tree.render();
  const top = root();
  fillIfChanged(creation, top, ...(top ? creationItems(top) : []).map((item) => iconButton(item.icon, item.label, item.action)));
}

export function startSidebar(): void {
  const brand = element("a", { class: "brand", href: pageAddress([]), "data-route": true }, icon("logo"), "infinote");
  const close = iconButton("close", "Close the notes", closeDrawer);
  close.classList.add("phone-only");
  const finder = sideButton("search", "Find a note", showFind, element("kbd", { "aria-hidden": "true" }, keyName("Mod+K")));
  finder.classList.add("find");
  const title = element("span", { class: "label" }, linkSecret === undefined ? "Notes" : "Shared with you");
  sidebar.append(element("div", { class: "sidebar-head" }, brand, close), finder, element("div", { class: "side-title" }, title, creation), tree.element);
  if (linkSecret === undefined) sidebar.append(sideButton("trash", "Trash", showTrash));
  sidebar.append(accountButton);
  addEventListener("keydown", (event) => {
    if (!isCommand(event, "k") || document.querySelector("dialog[open], .gate")) return;
    event.preventDefault();
    attempt(showFind);
  });
}
