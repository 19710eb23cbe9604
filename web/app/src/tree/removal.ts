// Removing a node. It goes to the trash, so the question is asked only of those who cannot reach that.

import type { TreeNode } from "@infinote/client";
import { client } from "../connection";
import { linkSecret, navigate, pathOf } from "../routes";
import { confirmLoss } from "../ui/dialog";
import { toast } from "../ui/toasts";
import { pathTo } from "./nodes";

async function removeNow(node: TreeNode): Promise<void> {
  const path = pathTo(node);
  await client.directory.remove(node.path);
  const shown = pathOf(location);
  if (path.every((name, index) => shown[index] === name)) navigate(path.slice(0, -1));
  toast(`Moved “${node.name}” to the trash.`);
}

export async function remove(node: TreeNode): Promise<void> {
  if (linkSecret === undefined) await removeNow(node);
  else confirmLoss(`Remove “${node.name}”?`, "Only those who shared this folder can bring it back.", "Remove", () => removeNow(node));
}
