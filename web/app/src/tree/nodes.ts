// Questions about notes and folders.

import type { Permission, TreeNode } from "@infinote/client";
import { client } from "../connection";
import { linkSecret, type Path } from "../routes";
import type { IconName } from "../ui/icons";

const collator = new Intl.Collator(undefined, { numeric: true });

export function root(): TreeNode | undefined {
  return client.root;
}

export function isFolder(node: TreeNode): boolean {
  return node.kind === "folder";
}

export function isText(node: TreeNode): boolean {
  return node.kind === "text";
}

export function isExplored(folder: TreeNode): boolean {
  return folder.children !== undefined;
}

export async function explore(folder: TreeNode): Promise<void> {
  if (!isExplored(folder)) await client.directory.explore(folder.path);
}

export function pathTo(node: TreeNode): Path {
  return node.parent ? [...pathTo(node.parent), node.name] : [];
}

export function folderOf(node: TreeNode): TreeNode | undefined {
  return isFolder(node) ? node : node.parent;
}

export function sortedChildren(folder: TreeNode): TreeNode[] {
  return [...(folder.children?.values() ?? [])].sort((a, b) => Number(isFolder(b)) - Number(isFolder(a)) || collator.compare(a.name, b.name));
}

/** Lists the folders on the way as needed. */
export async function lookUp(path: Path): Promise<TreeNode | undefined> {
  let node = root();
  for (const name of path) {
    if (!node || !isFolder(node)) return undefined;
    await explore(node);
    node = node.children?.get(name);
  }
  return node;
}

/** The name, or the first numbered form of it that the folder does not have. */
export function freeName(folder: TreeNode, name: string): string {
  const taken = new Set(sortedChildren(folder).map((child) => child.name.toLowerCase()));
  const dot = name.lastIndexOf(".") > 0 ? name.lastIndexOf(".") : name.length;
  let candidate = name;
  for (let number = 2; taken.has(candidate.toLowerCase()); number++) candidate = `${name.slice(0, dot)} ${number}${name.slice(dot)}`;
  return candidate;
}

export function may(node: TreeNode, permission: Permission): boolean {
  return node.can(permission);
}

export function mayOpen(node: TreeNode): boolean {
  return may(node, isFolder(node) ? "can-explore-node" : "can-subscribe-session");
}

export function mayRemove(node: TreeNode): boolean {
  return node.parent !== undefined && may(node.parent, "can-remove-node") && mayOpen(node);
}

export function mayMove(node: TreeNode, folder: TreeNode): boolean {
  if (!isFolder(folder) || folder === node.parent || !mayOpen(folder) || !mayRemove(node)) return false;
  for (let above: TreeNode | undefined = folder; above; above = above.parent) if (above === node) return false;
  return may(folder, isFolder(node) ? "can-add-subdirectory" : "can-add-document");
}

/** A link's paths are its own, so its visitors have no addresses to pass on but the link. */
export function mayShare(): boolean {
  return linkSecret === undefined;
}

export function iconOf(node: TreeNode): IconName {
  if (!mayOpen(node)) return "lock";
  if (isFolder(node)) return "folder";
  return "note";
}
