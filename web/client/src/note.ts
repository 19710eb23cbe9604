import { checksum } from "./checksum.ts";
import type { Endpoint } from "./connection.ts";
import { type Draft, type DraftStore, DraftWriter } from "./drafts.ts";
import { InfinoteError, asError, readError } from "./errors.ts";
import { Emitter } from "./events.ts";
import { freeHue } from "./hue.ts";
import { type TextChange, diff, operationBetween } from "./merge.ts";
import { type Snapshot, type User, readEntries, readSelection, readUser } from "./messages.ts";
import { type Operation, type Piece, type Selection, applyPiece, insertedText, insertion, inverse, moveSelection } from "./operation.ts";
import { findRenamed } from "./renamed.ts";
import { Replica, type Step, requestsFor } from "./replica.ts";
import { mergeSnapshot, missedSteps } from "./resume.ts";
import { Rope, type Run } from "./rope.ts";
import { Subscription } from "./subscription.ts";
import type { Tree } from "./tree.ts";
import { type Grouping, UndoStacks } from "./undo.ts";
import { wellFormed } from "./unicode.ts";
import { type XmlElement, escapeText, numberOf, textOf, xml } from "./xml.ts";

/** `refused`: the server did not take an edit. `closed`: the note is gone or out of reach. Both keep the text. */
export type NoteStatus = "loading" | "saved" | "saving" | "offline" | "refused" | "closed";

export interface NoteEvents {
  /** The text changed. Each change is measured in the text after those before it. */
  change: [changes: TextChange[], origin: unknown];
  /** `status`, `cause`, `readOnly` or `path` changed. */
  status: [];
  /** Somebody came, left, or changed their colour. */
  users: [];
  /** Somebody else's caret moved. */
  carets: [];
  /** Something that the user should know, but that does not stop the editing. */
  warning: [message: string];
}

/** What a note needs of its client. */
export interface NoteHost {
  identity(): { name: string; hue: number };
  drafts: DraftStore | undefined;
  endpoint: Endpoint;
  /** Gives whether a note may take a path, under which another may be open. */
  makeRoom(note: Note, path: string): boolean;
  forget(note: Note): void;
}

const NO_OP_MS = 30_000;
const NO_OP_REVISIONS = 4096;
const MAX_RESTARTS = 3;

/** An open text, from `Client.open`. All positions are UTF-16 offsets. */
export class Note extends Emitter<NoteEvents> {
  /** Everybody who has ever joined, by id. */
  readonly users = new Map<number, User>();
  /** Why the status is `refused` or `closed`. */
  cause: InfinoteError | undefined;
  /** Settles when there is a text, or when there will be none. */
  readonly loaded: Promise<void>;

  readonly #replica: Replica;
  readonly #stacks = new UndoStacks();
  readonly #selections = new Map<number, Selection>();
  readonly #draft: DraftWriter | undefined;
  #selection: Selection = { caret: 0, anchor: 0 };
  #tree: Tree | undefined;
  #subscription: Subscription | undefined;
  #isSubscribing = false;
  #stopped: "refused" | "closed" | undefined;
  #mayWrite = true;
  #needsText = false;
  #discardsOwn = false;
  #isRetrying = false;
  /** Another tab sends the unsaved edits, so this one never may. */
  #isTakenOver = false;
  /** Kept over reconnections. */
  #hue: number | undefined;
  #stopClosing: (() => void) | undefined;
  #wasJoinRefused = false;
  #restarts = 0;
  #failures = 0;
  #retryTimer: ReturnType<typeof setTimeout> | undefined;
  #lastRequest = { time: 0, revision: 0 };
  #heldRange: Selection | undefined;
  #changes: TextChange[] = [];
  readonly #due = new Set<"users" | "carets">();
  #announced = "";
  #path: string;

  /** @internal */
  constructor(
    private readonly host: NoteHost,
    path: string,
    private readonly watchOnly: boolean,
    draft?: Draft,
  ) {
    super();
    this.#path = path;
    this.#replica = draft ? Replica.restore(draft.state, draft.steps) : new Replica();
    const report = (error: unknown): void => this.emit("warning", `offline edits cannot be kept: ${String(error)}`);
    if (host.drafts && !watchOnly) this.#draft = new DraftWriter(host.drafts, draft, report, (hadEdits) => this.#loseDraft(hadEdits));
    if (draft) this.#step({ kind: "restored" });
    this.loaded = new Promise((resolve, reject) => {
      if (draft) resolve();
      this.on("status", () => {
        if (this.#replica.epoch) resolve();
        else if (this.cause) reject(this.cause);
      });
    });
    this.loaded.catch(() => undefined);
  }

  /** It follows renames. */
  get path(): string {
    return this.#path;
  }

  get status(): NoteStatus {
    if (this.#stopped) return this.#stopped;
    if (!this.#replica.epoch) return "loading";
    if (!this.#subscription || this.#subscription.snapshot) return "offline";
    return this.#replica.isSaved ? "saved" : "saving";
  }

  get readOnly(): boolean {
    return this.watchOnly || !this.#mayWrite || !this.#replica.epoch || this.#stopped === "closed";
  }

  /** Whether some own edit is not on the server's disk. */
  get hasUnsavedEdits(): boolean {
    return !this.#replica.isSaved;
  }

  /** The own user, once joined. */
  get self(): User | undefined {
    return this.users.get(this.#replica.user);
  }

  get length(): number {
    return this.#replica.text.units;
  }

  get canUndo(): boolean {
    return this.#stacks.undo.length > 0;
  }

  get canRedo(): boolean {
    return this.#stacks.redo.length > 0;
  }

  text(from?: number, to?: number): string {
    return this.#replica.text.slice(from, to);
  }

  /** The text with the ids of its authors. */
  runs(from?: number, to?: number): Run[] {
    return this.#replica.text.runs(from, to);
  }

  selectionOf(user: number): Selection | undefined {
    const selection = user === this.#replica.user ? this.#selection : this.#selections.get(user);
    const text = this.#replica.text;
    return selection && { caret: text.toUnits(selection.caret), anchor: text.toUnits(selection.anchor) };
  }

  /** The others who are here and whose selections touch a range. In a crowd this is far cheaper than `selectionOf` for all. */
  selectionsIn(from: number, to: number): (Selection & { user: User })[] {
    const text = this.#replica.text;
    const [start, end] = [text.toPoints(from), text.toPoints(to)];
    const found = [];
    for (const [id, { caret, anchor }] of this.#selections) {
      if (Math.max(caret, anchor) < start || Math.min(caret, anchor) > end) continue;
      const user = this.users.get(id);
      if (user && user !== this.self) found.push({ user, caret: text.toUnits(caret), anchor: text.toUnits(anchor) });
    }
    return found;
  }

  /** Applies ascending changes that are all measured in the current text. `origin` comes back in `change`. */
  edit(changes: TextChange[], options: { grouping?: Grouping; origin?: unknown } = {}): void {
    if (this.readOnly) throw new InfinoteError("PERMISSION_DENIED", "the note cannot be edited");
    const text = this.#replica.text;
    const pieces: Operation = [];
    for (const { from, to, insert } of changes.toReversed()) {
      if (!(from >= 0 && from <= to && to <= text.units)) throw new RangeError("a change lies outside the text");
      const pos = text.toPoints(from);
      if (to > from) pieces.push({ pos, len: text.toPoints(to) - pos });
      if (insert) pieces.push(insertion(pos, wellFormed(insert), 0));
    }
    if (pieces.length === 0) return;
    this.#stacks.record(this.#perform(pieces), pieces, options.grouping ?? "step");
    this.#publish(options.origin);
  }

  /** Makes the text `text` by changing only what differs, as one step to undo. */
  replaceText(text: string): void {
    this.edit(diff(this.text(), wellFormed(text)));
  }

  /** Takes back the latest own step, and gives the place of that; `undefined` if there is none. */
  undo(): number | undefined {
    return this.#revert(this.#stacks.undo, this.#stacks.redo);
  }

  redo(): number | undefined {
    return this.#revert(this.#stacks.redo, this.#stacks.undo);
  }

  /** Tells the others where the caret is. */
  select(caretOffset: number, anchorOffset = caretOffset): void {
    const caret = this.#replica.text.toPoints(caretOffset);
    const anchor = this.#replica.text.toPoints(anchorOffset);
    if (caret === this.#selection.caret && anchor === this.#selection.anchor) return;
    this.#selection = { caret, anchor };
    this.#sendSelection();
  }

  /** Delays others' edits from the first that may touch this range, until it is called without one. */
  holdBack(range?: { from: number; to: number }): void {
    const text = this.#replica.text;
    this.#heldRange = range && { anchor: text.toPoints(range.from), caret: text.toPoints(range.to) };
    const subscription = this.#subscription;
    if (range || !subscription) return;
    for (const message of subscription.held.splice(0)) this.#receive(subscription, message);
    this.#publish();
  }

  /** After `refused` or `closed`: tries again with the text as it is now, or without the unsaved edits. */
  retry(options: { discard?: boolean } = {}): void {
    this.#drop();
    this.#discardsOwn = this.#isTakenOver || (options.discard ?? false);
    this.#needsText = this.#discardsOwn;
    this.#isRetrying = true;
    this.#stopped = this.cause = undefined;
    this.#restarts = 0;
    void this.#subscribe();
    this.#publish();
  }

  /** Leaves the note. Unsaved edits are still sent, or stay in the draft, unless they are discarded. */
  close(options: { discard?: boolean } = {}): void {
    this.holdBack();
    if (options.discard || !this.hasUnsavedEdits || this.#stopped) {
      this.dispose(options.discard);
      return;
    }
    this.#stopClosing ??= this.on("status", () => {
      if (!this.hasUnsavedEdits) this.dispose();
    });
  }

  /** @internal */
  get isClosing(): boolean {
    return this.#stopClosing !== undefined;
  }

  /** @internal Takes back a `close` that waits for edits to be saved. Gives whether there was one. */
  reopen(): boolean {
    const wasClosing = this.isClosing;
    this.#stopClosing?.();
    this.#stopClosing = undefined;
    return wasClosing;
  }

  /** @internal */
  dispose(discard = false): void {
    this.reopen();
    this.#drop();
    this.#tree = undefined;
    this.#stopped = "closed";
    this.#draft?.release(this.hasUnsavedEdits && !discard);
    this.host.forget(this);
  }

  /** @internal */
  attach(tree: Tree): void {
    this.#tree = tree;
    void this.#subscribe();
  }

  /** @internal */
  detach(cause: InfinoteError): void {
    const wasSending = this.#subscription?.user !== undefined && this.#replica.pending.length > 0;
    this.#drop();
    this.#tree = undefined;
    if (cause.code === "STREAM_ERROR" && wasSending) this.#restart(cause);
    this.#publish();
  }

  /** @internal Subscribes anew, to join under another name. */
  rejoin(): void {
    this.#hue = undefined;
    this.#drop();
    void this.#subscribe();
  }

  /** @internal */
  afterInput(): void {
    const subscription = this.#subscription;
    if (subscription && !subscription.snapshot) {
      if (subscription.node.path !== this.#path) {
        this.#path = subscription.node.path;
        void this.#draft?.rewrite(this.#path, this.#replica);
      }
      if (!this.#mayWrite && !this.#wasJoinRefused && subscription.node.can("can-join-user")) this.#join(subscription);
      const behind = this.#replica.revision - this.#lastRequest.revision;
      if (behind >= NO_OP_REVISIONS || (behind > 0 && Date.now() - this.#lastRequest.time > NO_OP_MS)) this.#request(xml("no-op"));
    }
    this.#publish();
  }

  #revert(from: Operation[], to: Operation[]): number | undefined {
    const step = this.readOnly ? undefined : this.#stacks.pop(from);
    if (!step) return undefined;
    to.push(this.#perform(step));
    const place = this.#replica.text.toUnits(this.#selection.caret);
    this.#publish();
    return place;
  }

  /** Applies and sends own pieces, and gives their reverse. */
  #perform(pieces: Operation): Operation {
    const reverse: Operation = [];
    for (const piece of pieces.flatMap((whole) => requestsFor(whole, this.#replica.user))) {
      reverse.push(inverse(this.#replica.text, piece));
      this.#step({ kind: "edit", piece });
      this.#sendPiece(piece);
      const caret = piece.pos + (piece.runs ? piece.len : 0);
      this.#selection = { caret, anchor: caret };
    }
    return reverse.reverse();
  }

  #step(step: Step): void {
    const before = this.#replica.text;
    const pieces = this.#replica.apply(step);
    this.#draft?.add(step);
    if (step.kind === "remote") this.#stacks.pass(pieces);
    this.#noteApplied(before, pieces, step.kind === "remote" ? step.user : this.#replica.user);
  }

  /** Moves the carets past pieces that were applied to `before`, and notes the changes for the listeners. */
  #noteApplied(before: Rope, pieces: Operation, by: number): void {
    let text = before;
    pieces.forEach((piece, index) => {
      if (piece.len === 0) return;
      const from = text.toUnits(piece.pos);
      this.#changes.push({ from, to: piece.runs ? from : text.toUnits(piece.pos + piece.len), insert: insertedText(piece) });
      if (index < pieces.length - 1) text = applyPiece(text, piece);
      this.#selection = moveSelection(this.#selection, piece, false);
      for (const [user, selection] of this.#selections) this.#selections.set(user, moveSelection(selection, piece, false));
      const caret = piece.pos + (piece.runs ? piece.len : 0);
      if (this.#selections.has(by)) this.#selections.set(by, { caret, anchor: caret });
    });
  }

  #publish(origin?: unknown): void {
    this.#draft?.flush(this.#path, this.#replica);
    if (this.#changes.length > 0) this.emit("change", this.#changes.splice(0), origin);
    for (const name of this.#due) {
      this.#due.delete(name);
      this.emit(name);
    }
    const summary = [this.status, this.readOnly, this.#path].join();
    if (summary === this.#announced) return;
    this.#announced = summary;
    this.emit("status");
  }

  #request(operation: string): void {
    const subscription = this.#subscription;
    if (subscription?.user === undefined) return;
    this.#lastRequest = { time: Date.now(), revision: this.#replica.revision };
    subscription.send(xml("request", { user: subscription.user, seen: this.#replica.revision }, operation));
  }

  #sendPiece(piece: Piece): void {
    const { pos, len, runs } = piece;
    this.#request(runs ? xml("insert-caret", { pos }, escapeText(insertedText(piece))) : xml("delete-caret", { pos, len }));
  }

  #sendSelection(): void {
    const { caret, anchor } = this.#selection;
    this.#request(xml("move", { caret, selection: anchor - caret }));
  }

  async #subscribe(): Promise<void> {
    const tree = this.#tree;
    if (!tree || this.#stopped || this.#subscription || this.#isSubscribing) return;
    this.#isSubscribing = true;
    try {
      // First, or what another tab has sent for this one would show twice.
      await this.#draft?.checkOwner(this.#replica);
      const node = await tree.lookUp(this.#path);
      if (node.kind !== "text") throw new InfinoteError("NOT_A_NOTE", `${this.#path} is not a text`);
      const offer = await tree.connection.request("subscribe-session", { id: node.id });
      const subscription = new Subscription(tree.connection, offer.attributes.group ?? "", node);
      const { epoch, revision, token } = this.#replica;
      const resume = { former: token, "since-revision": revision, epoch: this.#needsText ? undefined : epoch };
      subscription.accept(epoch ? resume : {}, (message) => this.#receive(subscription, message));
      if (this.#tree === tree && !this.cause) this.#subscription = subscription;
      else subscription.end();
    } catch (thrown) {
      const error = asError(thrown);
      if (error.code === "STORAGE_FAILED") this.#subscribeLater();
      else if (error.code === "NO_SUCH_NODE") await this.#followRename(tree, error).catch(() => this.#subscribeLater());
      else if (error.code !== "DISCONNECTED") this.#stop("closed", error);
    }
    this.#isSubscribing = false;
    if (this.#tree !== tree) void this.#subscribe();
    this.#publish();
  }

  async #followRename(tree: Tree, cause: InfinoteError): Promise<void> {
    const path = await findRenamed(this.host.endpoint, tree, this.#path, this.#replica);
    if (this.#tree !== tree) return;
    if (!path || !this.host.makeRoom(this, path)) {
      this.#stop("closed", cause);
      return;
    }
    this.#path = path;
    tree.hasChanged = true;
    this.#subscribeLater();
  }

  #loseDraft(hadEdits: boolean): void {
    const isDisposed = this.#stopped === "closed" && !this.cause;
    if (isDisposed) return;
    if (hadEdits && this.hasUnsavedEdits) {
      this.#isTakenOver = true;
      this.#stop("closed", new InfinoteError("TAKEN_OVER", "while this tab was asleep, another took over saving its edits"));
      this.#publish();
    } else {
      void this.#draft?.rewrite(this.#path, this.#replica);
    }
  }

  #subscribeLater(): void {
    this.#drop();
    const delay = Math.min(100 * 2 ** this.#failures++, 30_000) * (0.5 + Math.random() / 2);
    this.#retryTimer = setTimeout(() => void this.#subscribe(), delay);
  }

  #drop(): void {
    clearTimeout(this.#retryTimer);
    this.#subscription?.end();
    this.#subscription = undefined;
    this.#selections.clear();
    for (const user of this.users.values()) user.status = "unavailable";
    this.#due.add("users").add("carets");
  }

  #stop(status: "refused" | "closed", cause: InfinoteError): void {
    this.#drop();
    this.#stopped = status;
    this.cause = cause;
  }

  /** Fetches the text anew, unless that has not helped several times in a row. */
  #restart(cause: InfinoteError): void {
    this.#needsText = true;
    if (++this.#restarts > MAX_RESTARTS) this.#stop("refused", cause);
    else this.#subscribeLater();
  }

  #receive(subscription: Subscription, message: XmlElement): void {
    if (subscription !== this.#subscription) return;
    if (subscription.held.length > 0 || this.#touchesHeldRange(message)) {
      subscription.held.push(message);
      return;
    }
    try {
      this.#dispatch(subscription, message);
    } catch (thrown) {
      const error = asError(thrown);
      if (error.code === "REPLACED") this.#stop("closed", error);
      else this.#restart(error);
    }
  }

  #touchesHeldRange(message: XmlElement): boolean {
    const range = this.#heldRange;
    if (!range || message.name !== "edits") return false;
    const pieces = readEntries(message).flatMap((entry) => ("pieces" in entry && entry.user !== this.#replica.user ? entry.pieces : []));
    // The pieces are not transformed yet, so they can be off by all that is on its way.
    const slack = [...pieces, ...this.#replica.pending.flat()].reduce((sum, piece) => sum + piece.len, 0);
    if (pieces.some((piece) => piece.pos >= range.anchor - slack && piece.pos <= range.caret + slack)) return true;
    this.#heldRange = pieces.reduce((moved, piece) => moveSelection(moved, piece, false), range);
    return false;
  }

  #dispatch(subscription: Subscription, message: XmlElement): void {
    const user = this.users.get(numberOf(message, "id"));
    switch (message.name) {
      case "edits":
        this.#receiveEdits(subscription, message);
        break;
      case "ack":
        if (subscription.user === undefined) break;
        this.#step({ kind: "ack", count: numberOf(message, "count") });
        if (this.#replica.isSaved) this.#restarts = this.#failures = 0;
        break;
      case "checksum": {
        const { pending, executed, text } = this.#replica;
        const isComparable = pending.length === 0 && (subscription.user === undefined || numberOf(message, "count") === executed);
        if (isComparable && checksum(text) !== numberOf(message, "crc32")) throw new Error("the text differs from the server's");
        break;
      }
      case "sync-end":
        if (subscription.snapshot) this.#arrive(subscription, subscription.snapshot);
        break;
      case "user-join":
      case "user-rejoin":
        this.users.set(numberOf(message, "id"), readUser(message));
        this.#setSelection(numberOf(message, "id"), readSelection(message));
        this.#due.add("users");
        this.#takeJoinAnswer(subscription, message);
        break;
      case "request-failed":
        this.#takeJoinAnswer(subscription, message);
        break;
      case "user-status-change":
        if (user) user.status = readUser(message).status;
        if (user?.status === "unavailable") this.#selections.delete(user.id);
        this.#due.add("users").add("carets");
        // The server takes the user away when the right to write ends.
        if (user?.status === "unavailable" && user.id === subscription.user) this.#subscribeLater();
        break;
      case "user-color-change":
        if (user) user.hue = numberOf(message, "hue");
        this.#due.add("users").add("carets");
        break;
      case "invalid-request":
        this.#stop("refused", new InfinoteError("INVALID_REQUEST", textOf(message) || "the server refused an edit"));
        break;
      case "closing": {
        const cause = readError(message);
        const isAboutEdit = cause.code === "LIMIT_EXCEEDED" || cause.code === "INVALID_REQUEST";
        if (cause.code === "NO_SUCH_NODE") this.#stop("closed", cause);
        else if (isAboutEdit && this.#replica.pending.length > 0) this.#stop("refused", cause);
        else if (cause.code === "STORAGE_FAILED") this.emit("warning", cause.message);
        break;
      }
      case "session-close":
      case "sync-cancel":
        this.#subscribeLater();
        break;
      default:
        subscription.snapshot?.add(message);
    }
  }

  #setSelection(user: number, selection: Selection): void {
    this.#selections.set(user, this.#replica.pending.flat().reduce((moved, piece) => moveSelection(moved, piece, false), selection));
    this.#due.add("carets");
  }

  #receiveEdits(subscription: Subscription, message: XmlElement): void {
    if (numberOf(message, "from") !== this.#replica.revision) throw new Error("the server skipped a revision");
    for (const entry of readEntries(message)) {
      const isOwn = entry.user === subscription.user;
      if ("selection" in entry) {
        if (!isOwn && this.#selections.has(entry.user)) this.#setSelection(entry.user, entry.selection);
      } else if (isOwn && this.#replica.pending.length > 0) {
        this.#step({ kind: "confirm", pieces: entry.pieces });
      } else {
        this.#step({ kind: "remote", ...entry });
        subscription.piecesSeen.set(entry.user, (subscription.piecesSeen.get(entry.user) ?? 0) + entry.pieces.length);
      }
      const user = this.users.get(entry.user);
      if (user?.status === "inactive") {
        user.status = "active";
        this.#due.add("users");
      }
    }
  }

  #arrive(subscription: Subscription, snapshot: Snapshot): void {
    subscription.send(xml("sync-ack"));
    if (!this.#catchUp(snapshot)) {
      this.#needsText = true;
      this.#subscribeLater();
      return;
    }
    subscription.snapshot = undefined;
    this.#needsText = this.#discardsOwn = this.#isTakenOver = this.#isRetrying = this.#wasJoinRefused = false;
    if (this.#replica.isSaved) this.#failures = 0;
    this.users.clear();
    for (const { caret, anchor, ...user } of snapshot.users) {
      this.users.set(user.id, user);
      if (user.status !== "unavailable") this.#setSelection(user.id, { caret, anchor });
    }
    this.#due.add("users");
    void this.#draft?.rewrite(this.#path, this.#replica);
    if (this.watchOnly) return;
    if (subscription.node.can("can-join-user")) this.#join(subscription);
    else this.#watch(new InfinoteError("PERMISSION_DENIED", "you may not edit this note"));
  }

  /** Gives `false` if that takes the text, which the snapshot has left out. */
  #catchUp(snapshot: Snapshot): boolean {
    const replica = this.#replica;
    if (!replica.epoch) {
      replica.reset(Rope.of(snapshot.runs), snapshot.epoch, snapshot.revision, []);
      this.#changes.push({ from: 0, to: 0, insert: replica.text.slice() });
      return true;
    }
    const steps = this.#discardsOwn ? undefined : missedSteps(replica, snapshot);
    if (!steps && snapshot.omitted !== undefined) return false;
    if (steps) {
      for (const step of steps) this.#step(step);
      replica.markStored();
      // What was refused and then deleted must not be sent again.
      if (this.#isRetrying) {
        const own = operationBetween(replica.confirmed.slice(), replica.text.slice(), replica.user);
        replica.reset(replica.confirmed, replica.epoch, replica.revision, own);
      }
      const isConsistent = !this.#needsText || replica.pending.length > 0 || checksum(replica.text) === checksum(replica.confirmed);
      if (isConsistent) return true;
    }
    const before = replica.text;
    const isMerged = !replica.isSaved && !this.#discardsOwn;
    const pieces = mergeSnapshot(replica, snapshot, isMerged);
    this.#stacks.pass(pieces);
    this.#noteApplied(before, pieces, 0);
    if (isMerged) this.emit("warning", "the note's history has changed, so your edits were merged by comparing the texts");
    return true;
  }

  #join(subscription: Subscription): void {
    if (subscription.isJoining || subscription.user !== undefined) return;
    this.#mayWrite = true;
    const { name, hue } = this.host.identity();
    const present = [...this.users.values()].filter((user) => user.status !== "unavailable");
    this.#hue ??= freeHue(hue, present.map((user) => user.hue));
    subscription.join(name, present, { time: "", caret: 0, hue: this.#hue.toFixed(4) });
  }

  #watch(cause: InfinoteError): void {
    if (this.hasUnsavedEdits) this.#stop("refused", cause);
    this.#mayWrite = false;
  }

  #takeJoinAnswer(subscription: Subscription, message: XmlElement): void {
    const answer = subscription.joinAnswer(message);
    if (answer === "again") this.#join(subscription);
    if (answer instanceof InfinoteError) {
      this.#wasJoinRefused = true;
      this.#watch(answer);
    }
    if (answer !== "joined") return;
    const user = numberOf(message, "id");
    subscription.user = user;
    this.#selections.delete(user);
    this.#replica.join(subscription.token, user, subscription.piecesSeen.get(user) ?? 0);
    // A draft with the old token would have a later tab send these edits again.
    if (this.#draft) void subscription.sendAfter(this.#draft.rewrite(this.#path, this.#replica));
    for (const piece of this.#replica.pending.flat()) this.#sendPiece(piece);
    this.#sendSelection();
  }
}
