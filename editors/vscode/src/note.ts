// Keeps a document of VS Code and a shared text the same.

import * as vscode from "vscode";
import { urlOf } from "./addresses";
import { applyChanges, fromRange, needsPause, toRange } from "./editing";
import type { Helper } from "./helper";
import { describe, log, warn } from "./messages";
import type { NoteNotification, Status, User } from "./protocol";
import { type Change, combine, displayed, Lines, type Range, START } from "./text";

/** Combining takes quadratic time. */
const MOST_CHANGES_AT_ONCE = 500;
/** After so many milliseconds without a key, the user has paused. */
const PAUSE = 400;
/** How long VS Code may take to put what it has read into a document. */
const LOADING = 500;

/** Fires when a note's status, users, carets or text have changed. */
export const noteChanged = new vscode.EventEmitter<Note>();

export class Note {
  readonly url: string;
  status: Status = "saving";
  isWritable = false;
  /** The helper shows such a text with LF. */
  hasCrlf = false;
  /** Whether the save that is under way is the user's own wish, and not auto-save. */
  isSaveWanted = false;
  users = new Map<string, User>();
  readonly selections = new Map<string, Range>();
  document?: vscode.TextDocument;
  /** The editor's text as the helper knows it. */
  text = new Lines();
  /** When the user last changed it. */
  lastKey = 0;
  /** Closes it if it has no document by then. */
  lingering?: NodeJS.Timeout;

  /** How many edits have been sent, and how many of the helper's are in `text`. */
  private made = 0;
  private applied = 0;
  private waiting: Change[] = [];
  /** While VS Code is applying changes, nobody can tell whose its events are. They wait here. */
  private held?: Change[][];
  /** Counts the calls of `open`. Until the last is answered, messages are of an earlier one. */
  private opened = 0;
  private isListening = false;
  /** Whether the editor has text that the server may lack. */
  private hasOwnText = false;
  /** Whether the last change was a letter at each of several cursors. */
  private isInWord = false;
  private isUpdating = false;
  private pausedUntil = 0;
  private timer?: NodeJS.Timeout;

  constructor(
    private helper: Helper,
    readonly uri: vscode.Uri,
  ) {
    this.url = urlOf(uri);
  }

  /** Whether the editor has all of the helper's edits, so that the helper's positions hold in it. */
  get isCurrent(): boolean {
    return this.waiting.length === 0 && !this.held;
  }

  get revision(): number {
    return this.made;
  }

  /** Begins anew from `content`, which the helper then leads to the shared text. */
  async open(content: string, helper = this.helper, outdated = false): Promise<void> {
    const attempt = ++this.opened;
    this.helper = helper;
    this.text = new Lines(content);
    this.made = 0;
    this.applied = 0;
    this.waiting = [];
    this.isListening = false;
    this.selections.clear();
    this.status = "saving";
    const params = { uri: this.url, content, create: false, outdated };
    const opening = helper.call("open", params, ({ writable, crlf }) => {
      this.isWritable = writable;
      this.hasCrlf = crlf;
      this.isListening = attempt === this.opened;
    });
    await opening.catch((error: unknown) => {
      this.status = "closed";
      noteChanged.fire(this);
      throw error;
    });
    // Its answer comes behind the text.
    await helper.call("infinote/status", { uri: this.url });
  }

  /** Shares the editor's text again, after the helper or the note had gone. */
  reopen(helper = this.helper): Promise<void> {
    return this.open(this.read().replaceAll("\r\n", "\n"), helper, !this.hasOwnText);
  }

  close(): void {
    this.isListening = false;
    this.waiting = [];
    this.document = undefined;
    this.status = "closed";
    clearTimeout(this.timer);
    this.helper.tell("close", { uri: this.url });
    noteChanged.fire(this);
  }

  /** The text for VS Code to load. It stays as it is until VS Code has had the time for that. */
  read(): string {
    const isLoading = Date.now() < this.pausedUntil;
    if (!this.document && !isLoading) {
      for (const change of this.waiting) {
        this.text.apply(change);
      }
      this.applied += this.waiting.length;
      this.waiting = [];
    }
    this.pausedUntil = Date.now() + LOADING;
    return this.document?.getText() ?? this.text.toString().replaceAll("\n", this.hasCrlf ? "\r\n" : "\n");
  }

  async attach(document: vscode.TextDocument): Promise<void> {
    this.document = document;
    this.pausedUntil = 0;
    const shown = document.getText().replaceAll("\r\n", "\n");
    // As when VS Code restores a backup. That is no edit, and would delete what others have added.
    if (shown !== this.text.toString()) {
      await this.open(shown);
    }
    this.updateSoon();
    noteChanged.fire(this);
  }

  /** Makes the shared text `text`, for a program that writes to it as to a file. */
  async replace(text: string): Promise<void> {
    if (!this.document) {
      this.pausedUntil = 0;
      this.read();
      this.send([{ range: { start: START, end: this.text.end }, replacement: text }]);
      return;
    }
    await this.until(() => this.isCurrent, 1000);
    const edit = new vscode.WorkspaceEdit();
    edit.replace(this.uri, toRange({ start: START, end: this.text.end }), displayed(text));
    if (!(await vscode.workspace.applyEdit(edit))) {
      throw new Error("somebody was typing, so the text has not been replaced. Try again.");
    }
  }

  hearChanges(event: vscode.TextDocumentChangeEvent): void {
    const changes = event.contentChanges.map(({ range, text }) => ({
      range: fromRange(range),
      replacement: text.replaceAll("\r\n", "\n"),
    }));
    if (changes.length === 0) {
      return;
    }
    if (this.held) {
      this.held.push(changes);
    } else {
      this.send(changes);
    }
  }

  private send(changes: Change[]): void {
    // The helper makes a step of each word. What one command does in several places is one step too.
    const isLetter = (change: Change): boolean => /^\S$/u.test(change.replacement);
    const isTyping = changes.length > 1 && changes.every(isLetter);
    let continues = changes.length > 1 ? isTyping && this.isInWord : undefined;
    this.isInWord = isTyping;
    for (const whole of changes) {
      const change = this.text.narrowed(whole);
      if (!change) {
        continue;
      }
      this.text.apply(change);
      this.hasOwnText = true;
      // The helper would take it back. It stays in the editor, from where it can be saved.
      if (this.status === "closed") {
        this.waiting = [];
        continue;
      }
      const params = { uri: this.url, revision: this.applied, delta: [change], continues };
      this.helper.call("edit", params).catch((error: unknown) => this.refused(describe(error)));
      continues = true;
      this.made++;
      // The helper sends them again, as they apply after this edit.
      this.waiting = [];
      this.lastKey = Date.now();
      this.status = this.status === "saved" ? "saving" : this.status;
    }
    noteChanged.fire(this);
  }

  private refused(reason: string): void {
    if (this.status !== "closed") {
      void warn(`your edit was taken back: ${reason}`);
    }
  }

  select(selection: vscode.Selection): void {
    if (!this.held && this.isListening && this.isWritable) {
      const ranges = [fromRange({ start: selection.anchor, end: selection.active })];
      this.helper.tell("cursor", { uri: this.url, revision: this.applied, ranges });
    }
  }

  hear({ method, params }: NoteNotification): void {
    if (!this.isListening) {
      return;
    }
    if (method === "edit" && params.revision === this.made) {
      for (const { range, replacement } of params.delta) {
        this.waiting.push({ range, replacement: displayed(replacement) });
      }
      this.updateSoon();
      return;
    } else if (method === "cursor" && params.ranges[0]) {
      this.selections.set(params.userid, params.ranges[0]);
    } else if (method === "cursor") {
      this.selections.delete(params.userid);
    } else if (method === "infinote/users") {
      this.users = new Map(params.users.map((user) => [user.userid, user]));
    } else if (method === "infinote/status") {
      const isBehind = params.status === "saved" && params.revision !== this.made;
      this.status = isBehind ? "saving" : params.status;
      this.hasOwnText &&= this.status !== "saved";
      this.isWritable = params.writable;
    }
    noteChanged.fire(this);
  }

  private updateSoon(delay = 0): void {
    if (this.isUpdating) {
      return;
    }
    this.isUpdating = true;
    this.timer = setTimeout(() => {
      void this.update().then((nextDelay) => {
        this.isUpdating = false;
        if (this.document && this.waiting.length > 0) {
          this.updateSoon(nextDelay);
        }
        noteChanged.fire(this);
      });
    }, delay);
  }

  /** Applies some of the helper's edits, and tells how long to wait before the next. */
  private async update(): Promise<number> {
    const document = this.document;
    const batch = this.waiting.slice(0, MOST_CHANGES_AT_ONCE);
    if (!document || batch.length === 0) {
      return 0;
    }
    const { after, changes } = combine(this.text, batch);
    const isTyping = Date.now() < this.lastKey + PAUSE;
    if (Date.now() < this.pausedUntil || (isTyping && needsPause(document, this.text, changes))) {
      return 50;
    }
    const opened = this.opened;
    const held: Change[][] = [];
    this.held = held;
    let isApplied = false;
    try {
      isApplied = changes.length === 0 || (await applyChanges(document, this.text, changes));
    } catch (error) {
      log.appendLine(describe(error));
    }
    this.held = undefined;
    if (opened !== this.opened) {
      await this.attach(document).catch((error: unknown) => warn(describe(error)));
      return 0;
    }
    if (isApplied) {
      // VS Code applies changes only to the version that they were made for, so ours came first.
      held.splice(0, changes.length > 0 ? 1 : 0);
      this.text = after;
      this.applied += batch.length;
      this.waiting.splice(0, batch.length);
    }
    for (const typed of held) {
      this.send(typed);
    }
    return isApplied ? 0 : 20;
  }

  /** Waits until `condition` holds, for at most so many milliseconds, and tells whether it does. */
  until(condition: () => boolean, milliseconds: number): Promise<boolean> {
    return new Promise((resolve) => {
      const finish = (): void => {
        listener.dispose();
        clearTimeout(timeout);
        resolve(condition());
      };
      const check = (): void => {
        if (condition()) {
          finish();
        }
      };
      const listener = noteChanged.event(check);
      const timeout = setTimeout(finish, milliseconds);
      check();
    });
  }

  /** Takes back the user's last step, or makes it again. It gives the caret, if that is certain. */
  async revert(method: "infinote/undo" | "infinote/redo"): Promise<Range | undefined> {
    await this.until(() => !this.held, 1000);
    const made = this.made;
    let edits = 0;
    const { changed, range } = await this.helper.call(method, { uri: this.url }, () => {
      edits = this.applied + this.waiting.length;
      this.lastKey = 0;
    });
    await this.until(() => this.isCurrent, 1000);
    const isUnmoved = this.made === made && this.applied === edits;
    return changed && range && isUnmoved ? range : undefined;
  }

  call: Helper["call"] = (method, params) => this.helper.call(method, { uri: this.url, ...params });
}
