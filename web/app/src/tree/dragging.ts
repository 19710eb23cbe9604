// Dragging nodes into folders, and dropping files from outside.

import type { TreeNode } from "@infinote/client";
import { carriesFiles, droppedFiles } from "../files/incoming";
import { attempt, complain } from "../ui/toasts";
import { mayUpload, upload } from "./actions";
import { move } from "./changes";
import { mayMove } from "./nodes";

let dragged: TreeNode | undefined;

export function makeDraggable(row: HTMLElement, node: TreeNode): void {
  row.addEventListener("dragstart", (event) => {
    dragged = node;
    // A type of our own, so that the editor does not take it for text.
    event.dataTransfer?.setData("application/x-infinote-node", node.name);
  });
  row.addEventListener("dragend", () => (dragged = undefined));
}

interface Target {
  folder: TreeNode | undefined;
  /** What gets the class while something hovers. */
  marked: HTMLElement;
}

/** Takes drops on `area`, before the editor within can paste a file's bytes. */
export function acceptDrops(area: HTMLElement, mark: string, targetOf: (event: DragEvent) => Target): void {
  let marked: HTMLElement | undefined;
  const unmark = (): void => marked?.classList.remove(mark);

  function hover(event: DragEvent): void {
    const target = targetOf(event);
    const { folder } = target;
    const fits = folder !== undefined && (dragged ? mayMove(dragged, folder) : carriesFiles(event) && mayUpload(folder));
    // Left to itself the browser would leave the page to show the file.
    if (fits || carriesFiles(event)) event.preventDefault();
    unmark();
    marked = target.marked;
    marked.classList.toggle(mark, fits);
  }

  function drop(event: DragEvent): void {
    unmark();
    const node = dragged;
    dragged = undefined;
    if (!node && !carriesFiles(event)) return;
    event.preventDefault();
    event.stopPropagation();
    const { folder } = targetOf(event);
    if (node && folder) attempt(() => move(node, folder, node.name));
    else if (folder && mayUpload(folder)) attempt(() => upload(folder, droppedFiles(event)));
    else complain("You cannot add notes here.");
  }

  area.addEventListener("dragover", hover, true);
  area.addEventListener("dragleave", unmark);
  area.addEventListener("drop", drop, true);
}
