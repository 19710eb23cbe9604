import { type Connection, DIRECTORY } from "./connection.ts";
import { InfinoteError } from "./errors.ts";
import { type XmlElement, childOf, numberOf } from "./xml.ts";

export type Permission =
  | "can-add-subdirectory"
  | "can-add-document"
  | "can-sync-in"
  | "can-remove-node"
  | "can-explore-node"
  | "can-subscribe-chat"
  | "can-subscribe-session"
  | "can-join-user"
  | "can-query-acl"
  | "can-set-acl";

export interface Account {
  id: string;
  name: string;
}

/** A folder or note. Each connection has new ones, so remember paths and not nodes. */
export class TreeNode {
  /** A folder's children by name, once it is explored. */
  children: Map<string, TreeNode> | undefined;
  readonly sheets = new Map<string, XmlElement["attributes"]>();

  constructor(
    private readonly tree: Tree,
    readonly id: number,
    readonly kind: "folder" | "text" | "other",
    public name: string,
    public parent: TreeNode | undefined,
  ) {}

  /** `/` for the root, and else like `/folder/note.md`. */
  get path(): string {
    if (!this.parent) return "/";
    return `${this.parent.parent ? this.parent.path : ""}/${this.name}`;
  }

  /** Whether the account has a permission here. `can-remove-node` is about a folder's children. */
  can(permission: Permission): boolean {
    const own = this.sheets.get(this.tree.account?.id ?? "default")?.[permission];
    const value = own ?? this.sheets.get("default")?.[permission];
    return value ? value === "yes" : (this.parent?.can(permission) ?? false);
  }
}

export function splitPath(path: string): string[] {
  return path.split("/").filter((name) => name !== "");
}

/** What one connection knows of the directory. */
export class Tree {
  readonly root: TreeNode = new TreeNode(this, 0, "folder", "", undefined);
  account: Account | undefined;
  /** Set by each change, for the owner to clear. */
  hasChanged = false;
  readonly #nodes = new Map([[0, this.root]]);
  readonly #explorations = new Map<TreeNode, Promise<unknown>>();

  constructor(readonly connection: Connection) {
    connection.groups.set(DIRECTORY, (message) => this.receive(message));
  }

  /** The node, if all folders above it are explored. */
  find(path: string): TreeNode | undefined {
    return splitPath(path).reduce<TreeNode | undefined>((node, name) => node?.children?.get(name), this.root);
  }

  /** Explores the folders that lead to a node. */
  async lookUp(path: string): Promise<TreeNode> {
    let node = this.root;
    for (const name of splitPath(path)) {
      if (node.kind === "folder") await this.explore(node);
      const child = node.children?.get(name);
      if (!child) throw new InfinoteError("NO_SUCH_NODE", `there is no ${path}`);
      node = child;
    }
    return node;
  }

  async explore(folder: TreeNode): Promise<void> {
    let exploration = this.#explorations.get(folder);
    if (!exploration && !folder.children) {
      exploration = this.connection
        .request("explore-node", { id: folder.id }, { last: "explore-end" })
        .then(() => (folder.children ??= new Map()))
        .finally(() => this.#explorations.delete(folder));
      this.#explorations.set(folder, exploration);
    }
    await exploration;
  }

  exploredPaths(): string[] {
    return [...this.#nodes.values()].filter((node) => node.children).map((node) => node.path);
  }

  receive(message: XmlElement): void {
    const node = this.#nodes.get(numberOf(message, "id"));
    const parent = this.#nodes.get(numberOf(message, "parent"));
    const { name = "", type } = message.attributes;
    switch (message.name) {
      case "welcome":
        this.#setAccount(childOf(message, "account"));
        this.#setSheets(this.root, message);
        break;
      case "add-node": {
        if (node || !parent) return;
        const kind = type === "InfSubdirectory" ? "folder" : type === "InfText" ? "text" : "other";
        const added = new TreeNode(this, numberOf(message, "id"), kind, name, parent);
        this.#nodes.set(added.id, added);
        (parent.children ??= new Map()).set(name, added);
        this.#setSheets(added, message);
        break;
      }
      case "reveal-node":
        if (node) node.children ??= new Map();
        break;
      case "move-node":
        if (!node) return;
        node.parent?.children?.delete(node.name);
        Object.assign(node, { name, parent });
        parent?.children?.set(name, node);
        break;
      case "remove-node":
        node?.parent?.children?.delete(node.name);
        if (node) this.#forget(node);
        break;
      case "set-acl":
        if (node) this.#setSheets(node, message);
        this.#dropForbidden();
        break;
      case "change-acl-account":
        this.#setAccount(message);
        for (const sheet of message.children) {
          this.#nodes.get(numberOf(sheet, "node-id"))?.sheets.set(this.account?.id ?? "default", sheet.attributes);
        }
        this.#dropForbidden();
        break;
      default:
        return;
    }
    this.hasChanged = true;
  }

  #setAccount(element: XmlElement | undefined): void {
    const { id = "default", name = id } = element?.attributes ?? {};
    this.account = id === "default" ? undefined : { id, name };
  }

  #setSheets(node: TreeNode, message: XmlElement): void {
    for (const sheet of childOf(message, "acl")?.children ?? []) node.sheets.set(sheet.attributes.id ?? "", sheet.attributes);
  }

  #forget(node: TreeNode): void {
    this.#nodes.delete(node.id);
    for (const child of node.children?.values() ?? []) this.#forget(child);
  }

  #dropForbidden(): void {
    for (const node of this.#nodes.values()) {
      if (!node.children || node.can("can-explore-node")) continue;
      for (const child of node.children.values()) this.#forget(child);
      node.children = undefined;
    }
  }
}
