import { Chat } from "./chat.ts";
import { Connection, type Credentials, type Endpoint, type WebSocketClass } from "./connection.ts";
import { Directory } from "./directory.ts";
import type { DraftStore } from "./drafts.ts";
import { InfinoteError, disconnected } from "./errors.ts";
import { Emitter } from "./events.ts";
import { History, fetchSnapshot } from "./history.ts";
import { Note, type NoteHost } from "./note.ts";
import { type Account, Tree, type TreeNode, splitPath } from "./tree.ts";
import { numberOf } from "./xml.ts";

export interface ClientOptions {
  /** The server's page, such as `https://example.org/pad/`. */
  url: string | URL;
  credentials?: Credentials | undefined;
  /** The name in notes and in the chat. The default is the account's, or else `Guest`. */
  name?: string | undefined;
  /** From 0 to 1. In a note where somebody has nearly the same, the one farthest from all present is taken instead. */
  hue?: number | undefined;
  drafts?: DraftStore | undefined;
  /** For Node before 22, that of the package `ws`. */
  WebSocket?: WebSocketClass;
}

/** `login-needed`: the credentials are missing, wrong or revoked. The client goes on trying, ever more rarely. */
export type ClientState = "connecting" | "online" | "offline" | "login-needed" | "closed";

export interface ClientEvents {
  state: [];
  /** A node, a permission or the account changed. */
  tree: [];
  /** A closed tab's edits cannot be sent. The note has their text and the `cause`; close it with `discard` to drop them. */
  stranded: [note: Note];
}

const FIRST_DELAY_MS = 250;
const MAX_DELAY_MS = 30_000;
/** A connection that ends sooner does not count as a success. */
const STABLE_MS = 5000;

/** A connection to a server that comes back by itself. */
export class Client extends Emitter<ClientEvents> {
  state: ClientState = "connecting";
  /** Why the last connection ended. */
  cause: InfinoteError | undefined;
  /** What the server has offered. */
  logins = { password: false, guest: false };
  readonly directory = new Directory(
    () => this.#onlineTree(),
    () => this.emit("tree"),
  );

  readonly #endpoint: Endpoint;
  readonly #notes = new Set<Note>();
  /** Further drafts of an open note, each with a client of its own: a connection subscribes to a note only once. */
  readonly #asides = new Map<Note, Client>();
  readonly #host: NoteHost;
  readonly #claimed: Promise<void>;
  #name: string | undefined;
  #hue: number;
  #connection: Connection | undefined;
  #tree: Tree | undefined;
  #chat: Chat | undefined;
  #failures = 0;
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(options: ClientOptions) {
    super();
    const base = new URL(options.url);
    const url = `${base.protocol.replace("http", "ws")}//${base.host}${base.pathname.replace(/\/?$/, "/")}socket`;
    this.#endpoint = { url, WebSocket: options.WebSocket ?? WebSocket, credentials: options.credentials };
    this.#name = options.name;
    this.#hue = options.hue ?? Math.random();
    this.#host = {
      identity: () => ({ name: this.name, hue: this.#hue }),
      drafts: options.drafts,
      endpoint: this.#endpoint,
      makeRoom: (note, path) => this.#makeRoom(note, path),
      forget: (note) => this.#forget(note),
    };
    this.#claimed = this.#claimDrafts(options.drafts).catch(console.error);
    void this.#connect();
  }

  get name(): string {
    return this.#name ?? this.account?.name ?? "Guest";
  }

  get account(): Account | undefined {
    return this.#tree?.account;
  }

  /** The tree as it was last seen. */
  get root(): TreeNode | undefined {
    return this.#tree?.root;
  }

  /** Subscribed from its first use on. */
  get chat(): Chat {
    if (!this.#chat) {
      this.#chat = new Chat(() => this.name);
      if (this.state === "online" && this.#connection) void this.#chat.attach(this.#connection);
    }
    return this.#chat;
  }

  /** A node in the folders that are explored. */
  find(path: string): TreeNode | undefined {
    return this.#tree?.find(path);
  }

  /** Joins the open notes anew. */
  setIdentity(name: string, hue = this.#hue): void {
    this.#name = name;
    this.#hue = hue;
    for (const note of this.#notes) note.rejoin();
  }

  /** Gives the note before its text is there; see `Note.loaded`. A draft that a closed tab left is taken up. */
  async open(path: string, options: { watch?: boolean } = {}): Promise<Note> {
    await this.#claimed;
    const normal = `/${splitPath(path).join("/")}`;
    const known = [...this.#notes].find((note) => note.path === normal);
    if (known?.reopen()) return known;
    if (known && known.status !== "closed") throw new InfinoteError("FAILED", `${normal} is open already`);
    const note = new Note(this.#host, normal, options.watch ?? false);
    this.#add(note);
    return note;
  }

  /** The server's text, whether or not the note is open. */
  async readText(path: string): Promise<string> {
    return (await fetchSnapshot(this.#endpoint, path, {})).runs.map((run) => run.text).join("");
  }

  async history(path: string): Promise<History> {
    return new History(await fetchSnapshot(this.#endpoint, path, { "since-revision": 0 }));
  }

  /** Gives a token to keep in place of the password; none if the server lets this name in as a guest. */
  async login(name: string, password: string): Promise<{ token: string; expires: number } | undefined> {
    const connection = new Connection({ ...this.#endpoint, credentials: { name, password } });
    try {
      await connection.welcome;
      const answer = await connection.request("create-login-token", {}).catch((error: unknown) => {
        if (connection.closedBy) throw error;
      });
      const login = answer ? { token: answer.attributes.secret ?? "", expires: numberOf(answer, "expires") } : undefined;
      this.#setCredentials(login ? { token: login.token } : { name, password });
      return login;
    } finally {
      connection.close();
    }
  }

  /** Revokes the login token, and goes on as a guest. */
  async logout(): Promise<void> {
    try {
      await (await this.#onlineTree()).connection.request("revoke-login-token", {});
    } finally {
      this.#setCredentials(undefined);
    }
  }

  /** Skips the wait before the next attempt, as when the network is back. */
  retryNow(): void {
    if (!this.#connection && this.state !== "closed") void this.#connect();
  }

  /** Unsaved edits stay in their drafts. */
  close(): void {
    this.#setState("closed");
    clearTimeout(this.#timer);
    for (const note of [...this.#asides.keys(), ...this.#notes]) note.dispose();
    this.#connection?.close();
  }

  #setCredentials(credentials: Credentials | undefined): void {
    if (this.state === "closed") return;
    this.#endpoint.credentials = credentials;
    for (const aside of this.#asides.values()) aside.#setCredentials(credentials);
    this.#failures = 0;
    this.#connection?.close();
    this.#setState("connecting");
    this.retryNow();
  }

  async #claimDrafts(store: DraftStore | undefined): Promise<void> {
    for (const draft of (await store?.claim()) ?? []) {
      const note = new Note(this.#host, draft.path, false, draft);
      if (!note.hasUnsavedEdits || this.state === "closed") {
        note.dispose();
        continue;
      }
      note.on("status", () => {
        if (note.cause && note.isClosing) this.emit("stranded", note);
      });
      note.close();
      if ([...this.#notes].some((other) => other.path === note.path)) this.#sendAside(note);
      else this.#add(note);
    }
  }

  #makeRoom(note: Note, path: string): boolean {
    if (this.#asides.has(note) || ![...this.#notes].some((other) => other.path === path && other.status !== "closed")) return true;
    if (!note.isClosing) return false;
    this.#notes.delete(note);
    note.detach(disconnected());
    this.#sendAside(note);
    return true;
  }

  /** Sends a second draft of one note over a connection of its own. */
  #sendAside(note: Note): void {
    const { url, WebSocket, credentials } = this.#endpoint;
    const aside = new Client({ url: url.replace(/socket$/, ""), WebSocket, credentials });
    this.#asides.set(note, aside);
    aside.#add(note);
  }

  #add(note: Note): void {
    this.#notes.add(note);
    if (this.state === "online" && this.#tree) note.attach(this.#tree);
  }

  #forget(note: Note): void {
    this.#notes.delete(note);
    const aside = this.#asides.get(note);
    if (!aside) return;
    this.#asides.delete(note);
    aside.#notes.delete(note);
    aside.close();
  }

  async #onlineTree(): Promise<Tree> {
    while (this.state === "connecting") {
      await new Promise<void>((resolve) => {
        const stop = this.on("state", () => {
          stop();
          resolve();
        });
      });
    }
    if (this.state !== "online" || !this.#tree) throw this.state === "login-needed" && this.cause ? this.cause : disconnected();
    return this.#tree;
  }

  #setState(state: ClientState): void {
    this.state = state;
    this.emit("state");
  }

  async #connect(): Promise<void> {
    clearTimeout(this.#timer);
    const connection = new Connection(this.#endpoint);
    const tree = new Tree(connection);
    this.#connection = connection;
    let onlineSince = Infinity;
    connection.afterClose.add((cause) => this.#lose(connection, cause, Date.now() - onlineSince > STABLE_MS));
    connection.afterInput.add(() => {
      for (const note of this.#notes) note.afterInput();
      if (!tree.hasChanged || tree !== this.#tree) return;
      tree.hasChanged = false;
      this.emit("tree");
    });
    // Folders may be gone or forbidden by now, and a lost connection is dealt with above.
    const paths = new Set(["/", ...(this.#tree?.exploredPaths() ?? [])]);
    await Promise.allSettled([...paths].map(async (path) => tree.explore(await tree.lookUp(path))));
    if (connection.closedBy) return;
    onlineSince = Date.now();
    this.#tree = tree;
    this.cause = undefined;
    this.#noteLogins(connection);
    for (const note of this.#notes) note.attach(tree);
    void this.#chat?.attach(connection);
    this.#setState("online");
    this.emit("tree");
  }

  #noteLogins({ mechanisms }: Connection): void {
    if (mechanisms) this.logins = { password: mechanisms.includes("PLAIN"), guest: mechanisms.includes("ANONYMOUS") };
  }

  #lose(connection: Connection, cause: InfinoteError, wasStable: boolean): void {
    this.#connection = undefined;
    if (this.state === "closed") return;
    this.cause = cause;
    this.#noteLogins(connection);
    if (wasStable) this.#failures = 0;
    const isRefused = ["LOGIN_NEEDED", "WRONG_CREDENTIALS", "LOGIN_NOT_ALLOWED"].includes(cause.code);
    // Wrong secrets count against the address, so those are tried rarely.
    const delay = Math.min(FIRST_DELAY_MS * 2 ** this.#failures++ * (isRefused ? 16 : 1), MAX_DELAY_MS * (isRefused ? 10 : 1));
    this.#timer = setTimeout(() => void this.#connect(), delay * (0.5 + Math.random() / 2));
    for (const note of this.#notes) note.detach(cause);
    this.#chat?.detach();
    this.#setState(isRefused ? "login-needed" : "offline");
  }
}
