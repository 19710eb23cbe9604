import { DIRECTORY } from "./connection.ts";
import { InfinoteError, readError } from "./errors.ts";
import { REQUEST_UNITS } from "./replica.ts";
import { type Tree, type TreeNode, splitPath } from "./tree.ts";
import { chunks, wellFormed } from "./unicode.ts";
import { type Attributes, type XmlElement, escapeText, numberOf, xml } from "./xml.ts";

/** Times are Unix seconds. */
export interface TrashEntry {
  id: string;
  path: string;
  kind: "folder" | "text";
  time: number;
  by: string | undefined;
}

/** Times are Unix seconds. Only a link that was just created has its `secret`. */
export interface ShareLink {
  id: string;
  path: string;
  access: "read" | "write";
  created: number;
  expires: number | undefined;
  by: string | undefined;
  secret: string | undefined;
}

function readLink(element: XmlElement): ShareLink {
  const { id = "", path = "", access, expires, by, secret } = element.attributes;
  const created = numberOf(element, "created");
  return { id, path, access: access === "write" ? access : "read", created, expires: expires ? Number(expires) : undefined, by, secret };
}

/** Requests about nodes, by their paths. While offline they fail with `DISCONNECTED`. */
export class Directory {
  /** @internal */
  constructor(
    private readonly tree: () => Promise<Tree>,
    private readonly announce: () => void,
  ) {}

  async lookUp(path: string): Promise<TreeNode> {
    return (await this.tree()).lookUp(path);
  }

  /** Lists a folder, whose `children` are live from then on. */
  async explore(path: string): Promise<TreeNode[]> {
    const tree = await this.tree();
    const folder = await tree.lookUp(path);
    const wasExplored = folder.children !== undefined;
    await tree.explore(folder);
    if (!wasExplored) this.announce();
    return [...(folder.children?.values() ?? [])];
  }

  async createFolder(path: string): Promise<void> {
    await this.#request("add-node", { ...(await this.#place(path)), type: "InfSubdirectory" });
  }

  /** With a text it needs `can-sync-in`. */
  async createNote(path: string, text = ""): Promise<void> {
    const attributes = { ...(await this.#place(path)), type: "InfText" };
    const tree = await this.tree();
    const { connection } = tree;
    const offer = await connection.request("add-node", attributes, { content: text ? xml("sync-in") : "" });
    if (!text) return;
    const group = offer.attributes.group ?? "";
    const parts = chunks(wellFormed(text), REQUEST_UNITS);
    await new Promise<void>((resolve, reject) => {
      connection.afterClose.add(reject);
      connection.groups.set(group, (message) => {
        connection.afterClose.delete(reject);
        connection.groups.delete(group);
        if (message.name !== "sync-ack") {
          reject(readError(message));
          return;
        }
        // The uploader is not told of the node again.
        tree.receive({ ...offer, name: "add-node" });
        resolve();
      });
      connection.send(DIRECTORY, xml("subscribe-ack", { id: offer.attributes.id }));
      connection.send(group, xml("sync-begin", { "num-messages": parts.length }));
      for (const part of parts) connection.send(group, xml("sync-segment", { author: 0 }, escapeText(part)));
      connection.send(group, xml("sync-end"));
    });
  }

  /** Renames or moves. */
  async move(from: string, to: string): Promise<void> {
    await this.#request("move-node", { id: await this.#id(from), ...(await this.#place(to)) });
  }

  /** Moves a node to the trash. */
  async remove(path: string): Promise<void> {
    await this.#request("remove-node", { id: await this.#id(path) });
  }

  async listTrash(): Promise<TrashEntry[]> {
    const answer = await (await this.tree()).connection.request("list-trash", {}, { last: "trash-end" });
    return answer.children.map((entry) => {
      const { id = "", path = "", type, by } = entry.attributes;
      return { id, path, kind: type === "InfSubdirectory" ? "folder" : "text", time: numberOf(entry, "time"), by };
    });
  }

  async restore(entry: TrashEntry, path = entry.path): Promise<void> {
    await this.#request("restore-node", { id: entry.id, ...(await this.#place(path)) });
  }

  async purge(entry: TrashEntry): Promise<void> {
    await this.#request("purge-trash-entry", { id: entry.id });
  }

  /** The link's address is the server's with `#link=SECRET`. */
  async createLink(path: string, access: "read" | "write", lifetimeSeconds?: number): Promise<ShareLink> {
    return readLink(await this.#request("create-link", { id: await this.#id(path), access, lifetime: lifetimeSeconds }));
  }

  /** The links at or below a node. */
  async listLinks(path: string): Promise<ShareLink[]> {
    return (await this.#request("list-links", { id: await this.#id(path) })).children.map(readLink);
  }

  async revokeLink(id: string): Promise<void> {
    await this.#request("revoke-link", { id });
  }

  async #request(name: string, attributes: Attributes): Promise<XmlElement> {
    return (await this.tree()).connection.request(name, attributes);
  }

  async #id(path: string): Promise<number> {
    return (await this.lookUp(path)).id;
  }

  async #place(path: string): Promise<Attributes> {
    const names = splitPath(path);
    const name = names.pop();
    if (!name) throw new InfinoteError("INVALID_NAME", "the name is empty");
    await this.explore(names.join("/"));
    return { parent: await this.#id(names.join("/")), name };
  }
}
