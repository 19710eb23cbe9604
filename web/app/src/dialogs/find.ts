// Finding a note by its name, and a folder to move something to.

import type { TreeNode } from "@infinote/client";
import { navigate } from "../routes";
import { move } from "../tree/changes";
import { explore, iconOf, isFolder, mayMove, mayOpen, pathTo, root, sortedChildren } from "../tree/nodes";
import { openPicker, type Choice, type Picker } from "../ui/picker";
import { toast } from "../ui/toasts";

const FOLDERS_AT_ONCE = 32;

/** Offers the tree level by level, as its folders are listed. */
async function offerTree(picker: Picker, choiceFor: (node: TreeNode) => Choice | undefined): Promise<void> {
  const top = root();
  const waiting = top ? [top] : [];
  const choices = waiting.flatMap((node) => choiceFor(node) ?? []);
  while (waiting.length > 0 && picker.dialog.open) {
    const folders = waiting.splice(0, FOLDERS_AT_ONCE);
    // A folder that cannot be listed, as when offline, must not hide the others.
    await Promise.allSettled(folders.map(explore));
    for (const node of folders.flatMap(sortedChildren)) {
      const choice = choiceFor(node);
      if (choice) choices.push(choice);
      if (isFolder(node) && mayOpen(node)) waiting.push(node);
    }
    picker.offer(choices, false);
  }
  picker.offer(choices, true);
}

function choice(node: TreeNode, action: () => unknown): Choice {
  return { name: node.parent ? node.name : "All notes", place: pathTo(node).slice(0, -1).join("/"), icon: iconOf(node), action };
}

export async function showFind(): Promise<void> {
  const picker = openPicker("Find a note", "Part of a name");
  await offerTree(picker, (node) => (node.parent ? choice(node, () => navigate(pathTo(node))) : undefined));
}

export async function showMove(node: TreeNode): Promise<void> {
  async function moveTo(folder: TreeNode): Promise<void> {
    await move(node, folder, node.name);
    toast(`Moved “${node.name}”.`);
  }
  const picker = openPicker(`Move “${node.name}” to`, "Part of a folder’s name");
  await offerTree(picker, (folder) => (mayMove(node, folder) ? choice(folder, () => moveTo(folder)) : undefined));
}
