// A folder's page. The root's is the start page.

import type { TreeNode } from "@infinote/client";
import { pageAddress } from "../routes";
import { button, emptyState } from "../ui/controls";
import { element } from "../ui/dom";
import { icon } from "../ui/icons";
import { menuButton } from "../ui/menu";
import { creationItems, nodeItems } from "./actions";
import { iconOf, pathTo, sortedChildren } from "./nodes";

function row(node: TreeNode): HTMLElement {
  const link = element("a", { href: pageAddress(pathTo(node)), "data-route": true }, icon(iconOf(node)), element("span", { class: "label" }, node.name));
  return element("li", {}, link, nodeItems(node).some(Boolean) && menuButton(`Actions for ${node.name}`, () => nodeItems(node)));
}

export function folderScreen(folder: TreeNode): HTMLElement {
  const children = sortedChildren(folder);
  const actions = creationItems(folder).map((item, index) => {
    const isFirst = item.icon === "newNote" && !folder.parent && children.length === 0;
    return button(isFirst ? "Create the first note" : item.label, item.action, index === 0 ? "primary" : "", item.icon);
  });
  if (children.length > 0) {
    const head = element("div", { class: "folder-head" }, element("h2", {}, folder.parent ? folder.name : "All notes"), element("div", { class: "actions" }, ...actions));
    return element("div", { class: "folder" }, head, element("ul", { class: "rows" }, ...children.map(row)));
  }
  if (actions.length === 0) return emptyState("folder", "Nothing here yet", "Notes appear here as soon as somebody adds them.");
  if (folder.parent) return emptyState("folder", "This folder is empty", "Create a note, or drop files here.", ...actions);
  const invitation = "Start a note and send its address to others. You all type at once, in the browser, Gobby, Neovim or VS Code.";
  return emptyState("logo", "Write together", invitation, ...actions);
}
