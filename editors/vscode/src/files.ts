// Shows servers to VS Code as a file system.

import * as vscode from "vscode";
import { nameOf, parentOf, urlOf } from "./addresses";
import { HelperError } from "./helper";
import type { Entry } from "./protocol";
import { type Servers, treeChanged } from "./server";
import { decode } from "./text";

const { FileSystemError, FileType } = vscode;

/** How long a save waits for the server, in milliseconds. */
const SAVING = 5000;

function typeOf(entry: Entry): vscode.FileType {
  return entry.folder ? FileType.Directory : FileType.File;
}

export class Files implements vscode.FileSystemProvider {
  readonly onDidChangeFile = treeChanged.event;
  /** Documents of notes that others have renamed. Saving one must not bring the old name back. */
  readonly retired = new Set<string>();

  constructor(private readonly servers: Servers) {}

  watch(): vscode.Disposable {
    return new vscode.Disposable(() => undefined);
  }

  private async entry(uri: vscode.Uri): Promise<Entry | undefined> {
    if (uri.path === "/" || uri.path === "") {
      return { name: "", type: "", folder: true };
    }
    if (!(await this.entry(parentOf(uri)))?.folder) {
      return undefined;
    }
    const entries = await this.servers.of(uri).list(parentOf(uri));
    return entries.find((entry) => entry.name === nameOf(uri));
  }

  /** The time and the size never change, or VS Code would reload a document that we keep current. */
  async stat(uri: vscode.Uri): Promise<vscode.FileStat> {
    const entry = await this.entry(uri);
    if (!entry) {
      throw FileSystemError.FileNotFound(uri);
    }
    const note = this.servers.of(uri).notes.get(uri.path);
    const isReadOnly = note?.status === "saved" && !note.isWritable;
    const permissions = isReadOnly ? vscode.FilePermission.Readonly : undefined;
    return { type: typeOf(entry), ctime: 0, mtime: 0, size: 0, permissions };
  }

  async readDirectory(uri: vscode.Uri): Promise<[string, vscode.FileType][]> {
    if ((await this.stat(uri)).type !== FileType.Directory) {
      throw FileSystemError.FileNotADirectory(uri);
    }
    const entries = await this.servers.of(uri).list(uri);
    return entries.map((entry) => [entry.name, typeOf(entry)]);
  }

  async readFile(uri: vscode.Uri): Promise<Uint8Array> {
    if ((await this.stat(uri)).type === FileType.Directory) {
      throw FileSystemError.FileIsADirectory(uri);
    }
    const note = await this.servers.of(uri).open(uri);
    return Buffer.from(note.read());
  }

  async writeFile(
    uri: vscode.Uri,
    bytes: Uint8Array,
    options: { create: boolean; overwrite: boolean },
  ): Promise<void> {
    if (this.retired.has(uri.toString())) {
      return;
    }
    const server = this.servers.of(uri);
    const open = server.notes.get(uri.path);
    const text = decode(bytes);
    // The document's edits have been sent one by one, and these bytes may lack the latest of others.
    const isSave = open?.document && (open.document.isDirty || open.document.getText() === text);
    if (open && isSave && open.status !== "closed") {
      await open.until(() => open.status !== "saving", SAVING);
      return;
    }
    if (open?.document && isSave && !open.isSaveWanted) {
      throw new Error("It is no longer shared, so auto-save leaves it alone. Save it yourself.");
    }
    if (text === undefined) {
      throw new Error(`${nameOf(uri)} is not text in UTF-8 or UTF-16. Save it in one of those first.`);
    }
    const exists = (await this.entry(uri)) !== undefined;
    if (exists && !options.overwrite) {
      throw FileSystemError.FileExists(uri);
    } else if (!exists && !options.create) {
      throw FileSystemError.FileNotFound(uri);
    } else if (exists) {
      await this.overwrite(uri, text);
    } else {
      await this.call(uri, "infinote/create", { content: text });
      await open?.reopen();
    }
  }

  private async overwrite(uri: vscode.Uri, text: string): Promise<void> {
    const note = await this.servers.of(uri).open(uri);
    if (note.status === "closed") {
      throw new Error('It is no longer shared. Run "infinote: Reconnect".');
    } else if (!note.isWritable) {
      throw FileSystemError.NoPermissions(uri);
    }
    await note.replace(text.replaceAll("\r\n", "\n"));
    await note.until(() => note.status !== "saving", SAVING);
  }

  /** What VS Code has read is not exact enough for this, as it shows stray CRs. */
  async copy(from: vscode.Uri, to: vscode.Uri, options: { overwrite: boolean }): Promise<void> {
    await this.makeRoom(to, options.overwrite);
    if ((await this.stat(from)).type === FileType.File) {
      const helper = await this.servers.of(from).helper();
      const { text } = await helper.call("infinote/read", { uri: urlOf(from) });
      await this.call(to, "infinote/create", { content: text });
      return;
    }
    const children = await this.readDirectory(from);
    await this.createDirectory(to);
    for (const [name] of children) {
      await this.copy(vscode.Uri.joinPath(from, name), vscode.Uri.joinPath(to, name), options);
    }
  }

  private async makeRoom(uri: vscode.Uri, overwrite: boolean): Promise<void> {
    if (await this.entry(uri)) {
      if (!overwrite) {
        throw FileSystemError.FileExists(uri);
      }
      await this.delete(uri);
    }
  }

  createDirectory(uri: vscode.Uri): Promise<void> {
    return this.call(uri, "infinote/create", {});
  }

  async delete(uri: vscode.Uri): Promise<void> {
    await this.whileClosed(uri, () => this.call(uri, "infinote/remove", {}));
  }

  async rename(from: vscode.Uri, to: vscode.Uri, options: { overwrite: boolean }): Promise<void> {
    if (this.servers.of(from) !== this.servers.of(to)) {
      throw new Error("A note cannot be moved to another server. Copy it instead.");
    }
    await this.makeRoom(to, options.overwrite);
    await this.whileClosed(from, () => this.call(from, "infinote/rename", { to: urlOf(to) }));
  }

  /** VS Code deals with the editors of what it removes or renames itself. */
  private async whileClosed(uri: vscode.Uri, change: () => Promise<void>): Promise<void> {
    const server = this.servers.of(uri);
    const documents = server.closeBelow(uri);
    try {
      await change();
    } catch (error) {
      for (const document of documents) {
        await server.attach(document);
      }
      throw error;
    }
  }

  private async call(
    uri: vscode.Uri,
    method: "infinote/create" | "infinote/remove" | "infinote/rename",
    params: object,
  ): Promise<void> {
    const helper = await this.servers.of(uri).helper();
    try {
      await helper.call(method, { uri: urlOf(uri), ...params });
    } catch (error) {
      throw error instanceof HelperError ? new FileSystemError(error.message) : error;
    }
  }
}
