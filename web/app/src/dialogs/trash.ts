// What was removed, and can be brought back.

import type { TrashEntry, TreeNode } from "@infinote/client";
import { client } from "../connection";
import { pathIn } from "../tree/changes";
import { explore, freeName, isFolder, lookUp, root } from "../tree/nodes";
import { button, emptyState, iconButton } from "../ui/controls";
import { confirmLoss, openDialog } from "../ui/dialog";
import { element, fill } from "../ui/dom";
import { icon } from "../ui/icons";
import { dateAndTime } from "../ui/time";
import { toast } from "../ui/toasts";

/** The folder at `path`, or the nearest above it that still exists. */
async function nearestFolder(path: string[]): Promise<TreeNode> {
  const node = path.length === 0 ? root() : await lookUp(path).catch(() => undefined);
  if (node && isFolder(node)) return node;
  if (path.length === 0) throw new Error("the server cannot be reached");
  return nearestFolder(path.slice(0, -1));
}

function row(entry: TrashEntry, refresh: () => Promise<void>): HTMLElement {
  const path = entry.path.split("/").filter(Boolean);
  const name = path.pop() ?? "";
  async function restore(): Promise<void> {
    const folder = await nearestFolder(path);
    await explore(folder);
    const place = pathIn(folder, freeName(folder, name));
    await client.directory.restore(entry, place);
    toast(`Restored “${place.slice(1)}”.`);
    await refresh();
  }
  async function purge(): Promise<void> {
    await client.directory.purge(entry);
    await refresh();
  }
  const restoring = button("Restore", restore);
  restoring.ariaLabel = `Restore ${name}`;
  const purging = iconButton("trash", `Delete ${name} for good`, () => {
    confirmLoss(`Delete “${name}”?`, "Its text and history cannot be brought back.", "Delete for good", purge);
  });
  const facts = [path.length > 0 && `From ${path.join("/")}`, dateAndTime(entry.time), entry.by && `by ${entry.by}`].filter(Boolean).join(" · ");
  const about = element("div", { class: "about" }, element("strong", {}, name), element("span", { class: "hint" }, facts));
  return element("li", {}, icon(entry.kind === "folder" ? "folder" : "note"), about, restoring, purging);
}

export async function showTrash(): Promise<void> {
  const content = element("div");
  async function refresh(): Promise<void> {
    const rows = (await client.directory.listTrash()).map((entry) => row(entry, refresh)).reverse();
    const empty = emptyState("trash", "The trash is empty", "Removed notes and folders wait here, and can be restored.");
    fill(content, rows.length > 0 ? element("ul", { class: "rows" }, ...rows) : empty);
    // The button that had the focus has gone with its row.
    content.closest("dialog")?.querySelector("button")?.focus();
  }
  await refresh();
  openDialog("Trash", "wide", content);
}
