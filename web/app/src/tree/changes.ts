// Requests that change the tree. The client takes paths, and the page has nodes and names.

import type { TreeNode } from "@infinote/client";
import { client } from "../connection";

export function pathIn(folder: TreeNode, name: string): string {
  if (name === "") throw new Error("a name cannot be empty");
  if (name.includes("/")) throw new Error("a name cannot have “/” in it");
  return `${folder.parent ? folder.path : ""}/${name}`;
}

export async function createNote(folder: TreeNode, name: string, text = ""): Promise<TreeNode> {
  await client.directory.createNote(pathIn(folder, name), text);
  return client.directory.lookUp(pathIn(folder, name));
}

export async function createFolder(folder: TreeNode, name: string): Promise<TreeNode> {
  await client.directory.createFolder(pathIn(folder, name));
  return client.directory.lookUp(pathIn(folder, name));
}

export async function move(node: TreeNode, folder: TreeNode, name: string): Promise<void> {
  await client.directory.move(node.path, pathIn(folder, name));
}
