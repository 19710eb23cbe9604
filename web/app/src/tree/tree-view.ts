// The tree in the sidebar, with the keys that screen readers' users expect of one.

import type { TreeNode } from "@infinote/client";
import { navigate } from "../routes";
import { element } from "../ui/dom";
import { icon } from "../ui/icons";
import { openMenu } from "../ui/menu";
import { attempt } from "../ui/toasts";
import { nodeItems, remove, rename } from "./actions";
import { acceptDrops, makeDraggable } from "./dragging";
import { explore, folderOf, iconOf, isExplored, isFolder, mayOpen, mayRemove, pathTo, root, sortedChildren } from "./nodes";

/** Ids and nodes do not outlive a connection, so rows are remembered by their path. */
function keyOf(node: TreeNode): string {
  return pathTo(node).join("/");
}

export class TreeView {
  readonly element = element("div", { class: "tree", "aria-label": "Notes and folders" });
  private readonly expanded = new Set<string>();
  private readonly rows = new WeakMap<TreeNode, HTMLElement>();
  private shown: TreeNode[] = [];
  private selected = "";
  /** The one row that Tab stops at. */
  private cursor = "";

  constructor() {
    acceptDrops(this.element, "drop-target", (event) => {
      const row = event.target instanceof Element ? event.target.closest(".tree-row") : null;
      const node = row ? this.shown.find((each) => this.rows.get(each) === row) : undefined;
      const folder = node ? folderOf(node) : root();
      return { folder, marked: (folder && this.rows.get(folder)) ?? this.element };
    });
  }

  /** Marks a node as the open one, and unfolds the way to it. */
  select(path: readonly string[]): void {
    this.selected = this.cursor = path.join("/");
    for (let length = 1; length <= path.length; length++) this.expanded.add(path.slice(0, length).join("/"));
    this.render();
    this.element.querySelector("[aria-selected=true]")?.scrollIntoView({ block: "nearest" });
  }

  render(): void {
    const hadFocus = this.element.contains(document.activeElement);
    const top = root();
    this.shown = [];
    const rows = top ? this.rowsIn(top, 0) : [];
    // Rows that stay are not touched, so that neither the focus nor a click under way is lost.
    const wanted = new Set<Element>(rows);
    for (const old of Array.from(this.element.children)) if (!wanted.has(old)) old.remove();
    let next = this.element.firstElementChild;
    for (const row of rows) {
      if (row === next) next = next.nextElementSibling;
      else this.element.insertBefore(row, next);
    }
    this.element.role = rows.length > 0 ? "tree" : "group";
    if (rows.length === 0 && top && isExplored(top)) this.element.append(element("p", { class: "hint" }, "No notes yet."));
    const stop = rows.find((row) => row.title === this.cursor) ?? rows[0];
    if (stop) stop.tabIndex = 0;
    if (hadFocus && !this.element.contains(document.activeElement)) stop?.focus();
  }

  private rowsIn(folder: TreeNode, depth: number): HTMLElement[] {
    const children = sortedChildren(folder);
    return children.flatMap((node, index) => {
      const key = keyOf(node);
      const isOpen = isFolder(node) && this.expanded.has(key) && mayOpen(node);
      const row = this.rows.get(node) ?? this.createRow(node);
      const label = row.querySelector(".label");
      if (label && label.textContent !== node.name) label.textContent = node.name;
      const picture = icon(iconOf(node));
      if (!row.children[1]?.isEqualNode(picture)) row.children[1]?.replaceWith(picture);
      row.title = key;
      row.tabIndex = -1;
      row.draggable = mayRemove(node);
      row.ariaLevel = String(depth + 1);
      row.ariaPosInSet = String(index + 1);
      row.ariaSetSize = String(children.length);
      row.ariaSelected = String(key === this.selected);
      row.ariaExpanded = isFolder(node) && mayOpen(node) ? String(isOpen) : null;
      row.style.setProperty("--depth", String(depth));
      this.shown.push(node);
      if (isOpen && !isExplored(node)) explore(node).catch(() => this.expanded.delete(key));
      return isOpen ? [row, ...this.rowsIn(node, depth + 1)] : [row];
    });
  }

  private createRow(node: TreeNode): HTMLElement {
    const chevron = icon("chevron");
    // A tree item cannot hold a button. The keyboard has the menu key for this.
    const more = element("span", { class: "row-menu", "aria-hidden": "true" }, icon("more"));
    const row = element("div", { class: "tree-row", role: "treeitem" }, chevron, icon(iconOf(node)), element("span", { class: "label" }), more);
    row.addEventListener("click", (event) => {
      const parts = event.composedPath();
      if (parts.includes(more)) openMenu(row, nodeItems(node), more.getBoundingClientRect());
      else if (parts.includes(chevron)) this.unfold(node, row.ariaExpanded !== "true");
      else this.activate(node);
    });
    row.addEventListener("contextmenu", (event) => {
      event.preventDefault();
      // Some systems send this while the button is down, and its release would dismiss the menu.
      const open = (): void => openMenu(row, nodeItems(node), new DOMRect(event.clientX, event.clientY));
      if (event.buttons === 0) open();
      else addEventListener("pointerup", () => setTimeout(open), { once: true });
    });
    row.addEventListener("focus", () => (this.cursor = keyOf(node)));
    row.addEventListener("keydown", (event) => {
      if (event.ctrlKey || event.metaKey || event.altKey) return;
      if (this.press(event, node, row)) event.preventDefault();
    });
    makeDraggable(row, node);
    this.rows.set(node, row);
    return row;
  }

  private activate(node: TreeNode): void {
    const key = keyOf(node);
    if (isFolder(node) && key === this.selected) this.unfold(node, !this.expanded.has(key));
    else navigate(pathTo(node));
  }

  private unfold(node: TreeNode, open: boolean): void {
    if (open) this.expanded.add(keyOf(node));
    else this.expanded.delete(keyOf(node));
    this.render();
  }

  private focus(node: TreeNode | undefined): void {
    const row = node && this.shown.includes(node) ? this.rows.get(node) : undefined;
    if (!row) return;
    this.element.querySelector("[tabindex='0']")?.setAttribute("tabindex", "-1");
    row.tabIndex = 0;
    row.focus();
  }

  /** Says whether the key means something here. */
  private press(event: KeyboardEvent, node: TreeNode, row: HTMLElement): boolean {
    const { key } = event;
    const index = this.shown.indexOf(node);
    if (key === "ArrowDown") this.focus(this.shown[index + 1]);
    else if (key === "ArrowUp") this.focus(this.shown[index - 1]);
    else if (key === "Home") this.focus(this.shown[0]);
    else if (key === "End") this.focus(this.shown.at(-1));
    else if (key === "ArrowRight" && row.ariaExpanded === "false") this.unfold(node, true);
    else if (key === "ArrowRight" && row.ariaExpanded === "true") this.focus(sortedChildren(node)[0]);
    else if (key === "ArrowLeft" && row.ariaExpanded === "true") this.unfold(node, false);
    else if (key === "ArrowLeft") this.focus(node.parent);
    else if (key === "Enter" || key === " ") this.activate(node);
    else if (key === "F2" && mayRemove(node)) rename(node);
    else if (key === "Delete" && mayRemove(node)) attempt(() => remove(node));
    else if (key === "ContextMenu" || (key === "F10" && event.shiftKey)) openMenu(row, nodeItems(node));
    else if (key.length === 1) this.focusByLetter(key.toLowerCase(), index);
    else return false;
    return true;
  }

  private focusByLetter(letter: string, index: number): void {
    const ahead = [...this.shown.slice(index + 1), ...this.shown];
    this.focus(ahead.find((node) => node.name.toLowerCase().startsWith(letter)));
  }
}
