// What can be done to a note or folder. Each list has only what the account may do.

import type { TreeNode } from "@infinote/client";
import { client } from "../connection";
import { showMove } from "../dialogs/find";
import { chooseFiles, type Incoming } from "../files/incoming";
import { download } from "../files/save";
import { holdTyping, takeTyping } from "../note/type-ahead";
import { navigate } from "../routes";
import { askForName } from "../ui/dialog";
import type { IconName } from "../ui/icons";
import type { MenuItem, MenuItems } from "../ui/menu";
import { createFolder, createNote, move } from "./changes";
import { freeName, isFolder, isText, may, mayRemove, mayShare, pathTo } from "./nodes";

export function newNote(folder: TreeNode): void {
  const hint = "The ending chooses the highlighting. Notes in .md get a preview.";
  askForName({ title: "New note", value: freeName(folder, "Untitled.md"), confirm: "Create", hint }, async (name) => {
    holdTyping();
    try {
      navigate(pathTo(await createNote(folder, name)));
    } catch (error) {
      takeTyping();
      throw error;
    }
  });
}

function newFolder(folder: TreeNode): void {
  askForName({ title: "New folder", value: freeName(folder, "Folder"), confirm: "Create" }, async (name) => {
    navigate(pathTo(await createFolder(folder, name)));
  });
}

export function rename(node: TreeNode): void {
  askForName({ title: `Rename “${node.name}”`, value: node.name, confirm: "Rename" }, async (name) => {
    if (node.parent && name !== node.name) await move(node, node.parent, name);
  });
}

export async function remove(node: TreeNode): Promise<void> {
  await (await import("./removal")).remove(node);
}

export async function share(node: TreeNode): Promise<void> {
  (await import("../dialogs/share")).showShare(node);
}

export function mayUpload(folder: TreeNode): boolean {
  return may(folder, "can-add-document") && may(folder, "can-sync-in");
}

export async function upload(folder: TreeNode, files: Incoming[]): Promise<void> {
  if (files.length > 0) await (await import("../files/upload")).upload(folder, files);
}

type Creation = MenuItem & { icon: IconName };

export function creationItems(folder: TreeNode): Creation[] {
  const items: Creation[] = [];
  if (may(folder, "can-add-document")) items.push({ label: "New note", icon: "newNote", action: () => newNote(folder) });
  if (may(folder, "can-add-subdirectory")) items.push({ label: "New folder", icon: "newFolder", action: () => newFolder(folder) });
  if (mayUpload(folder)) items.push({ label: "Upload files", icon: "upload", action: async () => upload(folder, await chooseFiles()) });
  return items;
}

export function changeItems(node: TreeNode): MenuItems {
  if (!mayRemove(node)) return [];
  return [
    { label: "Rename", icon: "pencil", apart: true, action: () => rename(node) },
    { label: "Move", icon: "move", action: () => showMove(node) },
    { label: "Remove", icon: "trash", action: () => remove(node) },
  ];
}

export function nodeItems(node: TreeNode): MenuItems {
  const isReadable = isText(node) && may(node, "can-subscribe-session");
  return [
    ...(isFolder(node) ? creationItems(node) : []),
    mayShare() && { label: "Share", icon: "link", apart: true, action: () => share(node) },
    isReadable && { label: "Download", icon: "download", action: async () => download(node.name, await client.readText(node.path)) },
    ...changeItems(node),
  ];
}
