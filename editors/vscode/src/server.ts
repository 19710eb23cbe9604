// One server, with its helper and its open notes.

import * as vscode from "vscode";
import { nameOf, urlOf } from "./addresses";
import type { Helper } from "./helper";
import { connect } from "./login";
import { describe, inBackground, warn } from "./messages";
import { Note, noteChanged } from "./note";
import type { ChatMessage, Entry, Notification } from "./protocol";

/** How long a listing waits for a server that is away, in milliseconds. */
const PATIENCE = 4000;
/** How long a note stays open that has been read, but has not become a document. */
const LINGERING = 5000;

export const treeChanged = new vscode.EventEmitter<vscode.FileChangeEvent[]>();
export const noteMoved = new vscode.EventEmitter<{ note: Note; to: vscode.Uri }>();
export const chatHeard = new vscode.EventEmitter<{ server: Server; message: ChatMessage }>();
export const serverConnected = new vscode.EventEmitter<Server>();

export class Server {
  isOnline = false;
  /** By their paths. */
  readonly notes = new Map<string, Note>();
  private readonly openings = new Map<string, Promise<void>>();
  /** Folders' last listings, for when the server is away. */
  private readonly listings = new Map<string, Entry[]>();
  /** A failed one stays until the user tries again, or VS Code would ask again and again. */
  private connecting?: Promise<Helper>;

  constructor(
    readonly root: vscode.Uri,
    private readonly secrets: vscode.SecretStorage,
  ) {}

  helper(): Promise<Helper> {
    this.connecting ??= this.connect();
    return this.connecting;
  }

  private async connect(): Promise<Helper> {
    try {
      const helper = await connect(this.root, this.secrets);
      helper.onNotification = (notification) => this.hear(notification);
      helper.onEnd = (reason) => this.lose(reason);
      await helper.call("infinote/watch", {});
      return helper;
    } catch (error) {
      this.offerToReconnect(describe(error));
      throw error;
    }
  }

  private offerToReconnect(reason: string): void {
    void warn(reason, "Reconnect", "Open Settings").then((choice) => {
      if (choice === "Reconnect") {
        inBackground(this.reconnect());
      } else if (choice) {
        void vscode.commands.executeCommand("workbench.action.openSettings", "infinote.");
      }
    });
  }

  private lose(reason: string): void {
    this.isOnline = false;
    for (const note of this.notes.values()) {
      note.status = "closed";
      noteChanged.fire(note);
    }
    this.offerToReconnect(`${reason}. What you type now is not shared.`);
  }

  /** Starts another helper, with today's settings. It tells whether that has worked. */
  async reconnect(): Promise<boolean> {
    await this.stop();
    this.connecting = undefined;
    const helper = await this.helper().catch(() => undefined);
    if (!helper) {
      return false;
    }
    for (const note of this.notes.values()) {
      inBackground(note.reopen(helper));
    }
    void vscode.commands.executeCommand("workbench.files.action.refreshFilesExplorer");
    return true;
  }

  async stop(): Promise<void> {
    this.isOnline = false;
    const helper = await this.connecting?.catch(() => undefined);
    await helper?.stop();
  }

  async list(folder: vscode.Uri): Promise<Entry[]> {
    const helper = await this.helper();
    const known = this.listings.get(folder.path);
    if (known && !this.isOnline) {
      return known;
    }
    const timeout = new Promise<never>((_, reject) => {
      const error = vscode.FileSystemError.Unavailable(`${this.root.authority} does not answer`);
      setTimeout(() => reject(error), this.isOnline ? 10 * PATIENCE : PATIENCE);
    });
    const entries = await Promise.race([helper.call("infinote/list", { uri: urlOf(folder) }), timeout]);
    this.listings.set(folder.path, entries);
    return entries;
  }

  /** Opens a note that exists. Unless it becomes a document, it is closed again soon. */
  async open(uri: vscode.Uri): Promise<Note> {
    const helper = await this.helper();
    const note = this.notes.get(uri.path) ?? new Note(helper, uri);
    if (!this.notes.has(uri.path)) {
      this.notes.set(uri.path, note);
      this.openings.set(uri.path, note.open(""));
    }
    try {
      await this.openings.get(uri.path);
      this.openings.delete(uri.path);
    } catch (error) {
      this.close(note);
      throw error;
    }
    clearTimeout(note.lingering);
    note.lingering = setTimeout(() => {
      if (!note.document) {
        this.close(note);
      }
    }, LINGERING);
    return note;
  }

  close(note: Note): void {
    if (this.notes.get(note.uri.path) === note) {
      this.notes.delete(note.uri.path);
      this.openings.delete(note.uri.path);
      note.close();
    }
  }

  /** Gives the documents that are no longer shared. */
  closeBelow(uri: vscode.Uri): vscode.TextDocument[] {
    const documents: vscode.TextDocument[] = [];
    for (const [path, note] of this.notes) {
      if (path === uri.path || path.startsWith(`${uri.path}/`)) {
        documents.push(...(note.document ? [note.document] : []));
        this.close(note);
      }
    }
    return documents;
  }

  /** Begins to share a document. Mostly its note has just been read, and is open. */
  async attach(document: vscode.TextDocument): Promise<void> {
    const known = this.notes.get(document.uri.path);
    if (known && !this.openings.has(document.uri.path)) {
      // At once, since the next event can be the user's first key.
      await known.attach(document);
      this.lockIfReadOnly(known);
      return;
    }
    const note = await this.open(document.uri);
    if (!document.isClosed) {
      await note.attach(document);
      this.lockIfReadOnly(note);
    }
  }

  private lockIfReadOnly(note: Note): void {
    // VS Code asks for the permissions again on a change, but not while it is still loading the text.
    setTimeout(() => {
      if (!note.isWritable) {
        treeChanged.fire([{ type: vscode.FileChangeType.Changed, uri: note.uri }]);
      }
    }, 200);
  }

  private at(url: string): vscode.Uri {
    return this.root.with({ path: vscode.Uri.parse(url).path });
  }

  private hear(notification: Notification): void {
    const { method, params } = notification;
    if (method === "infinote/chat") {
      chatHeard.fire({ server: this, message: params });
    } else if (method === "infinote/connection") {
      this.isOnline = params.online;
      if (params.online) {
        void vscode.commands.executeCommand("workbench.files.action.refreshFilesExplorer");
        serverConnected.fire(this);
      }
    } else if (method === "infinote/tree") {
      const { Created, Deleted } = vscode.FileChangeType;
      const type = params.change === "added" ? Created : Deleted;
      treeChanged.fire([{ type, uri: this.at(params.uri) }]);
    } else if (method === "infinote/kept") {
      this.offerCopy(this.at(params.uri), params.file);
    } else {
      const note = this.notes.get(this.at(params.uri).path);
      note?.hear(notification);
      if (note && method === "infinote/moved") {
        noteMoved.fire({ note, to: this.at(params.to) });
      } else if (note && method === "infinote/status" && params.removed) {
        void warn(`${nameOf(note.uri)} has been removed on the server. Save it to create it again.`);
      } else if (note && method === "infinote/status" && !params.writable) {
        this.lockIfReadOnly(note);
      }
      if (note && method === "infinote/status" && params.status === "closed" && !params.removed) {
        this.offerToReconnect(`${nameOf(note.uri)} is no longer shared: ${params.reason ?? ""}`);
      }
    }
  }

  private offerCopy(uri: vscode.Uri, file: string): void {
    const message = `your version of ${nameOf(uri)} is not the shared one, and is kept in a copy.`;
    void warn(message, "Compare").then((choice) => {
      if (choice) {
        void vscode.commands.executeCommand("vscode.diff", vscode.Uri.file(file), uri);
      }
    });
  }
}

export class Servers {
  private readonly byAuthority = new Map<string, Server>();

  constructor(private readonly secrets: vscode.SecretStorage) {}

  get all(): Server[] {
    return [...this.byAuthority.values()];
  }

  of(uri: vscode.Uri): Server {
    const key = uri.authority.toLowerCase();
    const root = vscode.Uri.from({ scheme: "infinote", authority: uri.authority, path: "/" });
    const server = this.byAuthority.get(key) ?? new Server(root, this.secrets);
    this.byAuthority.set(key, server);
    return server;
  }

  noteOf(document: vscode.TextDocument | undefined): Note | undefined {
    if (document?.uri.scheme !== "infinote") {
      return undefined;
    }
    const note = this.of(document.uri).notes.get(document.uri.path);
    return note?.document === document ? note : undefined;
  }

  get activeNote(): Note | undefined {
    return this.noteOf(vscode.window.activeTextEditor?.document);
  }

  /** The server of the active editor, or the only one, or the one that the user picks. */
  async choose(): Promise<Server | undefined> {
    const active = this.activeNote;
    if (active) {
      return this.of(active.uri);
    }
    if (this.all.length === 0) {
      throw new Error('run "infinote: Connect to Server" first.');
    }
    const items = this.all.map((server) => ({ label: server.root.authority, server }));
    return items.length === 1 ? this.all[0] : (await vscode.window.showQuickPick(items))?.server;
  }
}
