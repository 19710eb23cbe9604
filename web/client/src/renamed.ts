// Finding a note that was renamed while its client was away.

import type { Endpoint } from "./connection.ts";
import { asError } from "./errors.ts";
import { fetchSnapshot } from "./history.ts";
import type { Replica } from "./replica.ts";
import { type Tree, splitPath } from "./tree.ts";

/** Looks under the root's only child, which is all that a share link shows. The epoch proves that it is the same note. */
export async function findRenamed(endpoint: Endpoint, tree: Tree, oldPath: string, { epoch, revision }: Replica): Promise<string | undefined> {
  const [only, ...others] = tree.root.children?.values() ?? [];
  if (!epoch || !only || others.length > 0) return undefined;
  const path = [only.path, ...splitPath(oldPath).slice(1)].join("/");
  try {
    if ((await tree.lookUp(path)).kind !== "text") return undefined;
    const snapshot = await fetchSnapshot(endpoint, path, { compact: "yes", epoch, "since-revision": revision });
    return snapshot.epoch === epoch ? path : undefined;
  } catch (error) {
    if (asError(error).code === "DISCONNECTED") throw error;
    return undefined;
  }
}
