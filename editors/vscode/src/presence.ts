// Draws others' carets and selections, and who wrote what, and follows a user.

import * as vscode from "vscode";
import { editorsOf, toPosition, toRange } from "./editing";
import { inBackground, inform } from "./messages";
import { type Note, noteChanged } from "./note";
import type { User } from "./protocol";
import type { Servers } from "./server";

/** Milliseconds between two drawings. */
const FRAME = 30;
const AUTHORS_FRAME = 200;

interface Style {
  caret: vscode.TextEditorDecorationType;
  selection: vscode.TextEditorDecorationType;
  writing: vscode.TextEditorDecorationType;
}

type Drawing = Map<vscode.TextEditorDecorationType, vscode.DecorationOptions[]>;

function newStyle(degrees: number): Style {
  const solid = `hsl(${degrees} 70% 38%)`;
  const rangeBehavior = vscode.DecorationRangeBehavior.ClosedClosed;
  const create = vscode.window.createTextEditorDecorationType;
  return {
    caret: create({
      rangeBehavior,
      borderColor: solid,
      borderStyle: "solid",
      borderWidth: "0 0 0 2px",
      overviewRulerColor: solid,
      after: { backgroundColor: solid, color: "white" },
    }),
    selection: create({ rangeBehavior, backgroundColor: `hsl(${degrees} 80% 50% / 30%)` }),
    writing: create({ rangeBehavior, backgroundColor: `hsl(${degrees} 80% 50% / 16%)` }),
  };
}

/** A name on a flag that takes no room in the line. The API has no field for these properties. */
function flag(name: string, line: number): vscode.DecorationInstanceRenderOptions {
  const top = line === 0 ? "100%" : "-1.3em";
  const place = `position: absolute; top: ${top}; z-index: 1; pointer-events: none`;
  const look = "padding: 0 3px; border-radius: 2px; font-size: 0.75em; line-height: 1.4";
  const contentText = name.replace(/\p{C}/gu, " ").slice(0, 30);
  return { after: { contentText, textDecoration: `none; ${place}; ${look}` } };
}

export function othersIn(note: Note): User[] {
  return [...note.users.values()].filter((user) => !user.local && user.status !== "unavailable");
}

export class Presence implements vscode.Disposable {
  followed?: string;
  private showsAuthors = false;
  /** By hue, in steps, so that there are only so many. */
  private readonly styles = new Map<number, Style>();
  private readonly stale = new Set<Note>();
  private readonly staleAuthors = new Set<Note>();
  private readonly listeners: vscode.Disposable;

  constructor(private readonly servers: Servers) {
    this.listeners = vscode.Disposable.from(
      noteChanged.event((note) => this.drawSoon(note)),
      vscode.window.onDidChangeVisibleTextEditors(() => this.drawAll()),
      vscode.window.onDidChangeTextEditorSelection(({ kind }) => {
        const { Keyboard, Mouse } = vscode.TextEditorSelectionChangeKind;
        if (this.followed !== undefined && (kind === Keyboard || kind === Mouse)) {
          this.followed = undefined;
          this.drawAll();
        }
      }),
    );
  }

  dispose(): void {
    this.listeners.dispose();
  }

  toggleAuthors(): void {
    this.showsAuthors = !this.showsAuthors;
    this.drawAll();
  }

  async chooseWhomToFollow(): Promise<void> {
    const note = this.servers.activeNote;
    const names = note ? othersIn(note).map((user) => user.name) : [];
    if (names.length === 0) {
      void inform("Nobody else is in this note.");
      return;
    }
    const title = "Follow a user, until you type or move your caret";
    this.followed = await vscode.window.showQuickPick(names, { title });
    this.drawAll();
  }

  private drawAll(): void {
    for (const editor of vscode.window.visibleTextEditors) {
      const note = this.servers.noteOf(editor.document);
      if (note) {
        noteChanged.fire(note);
      }
    }
  }

  private drawSoon(note: Note): void {
    if (!this.stale.has(note)) {
      this.stale.add(note);
      setTimeout(() => {
        this.stale.delete(note);
        this.drawCarets(note);
      }, FRAME);
    }
    if (!this.staleAuthors.has(note)) {
      this.staleAuthors.add(note);
      setTimeout(() => {
        this.staleAuthors.delete(note);
        inBackground(this.drawAuthors(note));
      }, AUTHORS_FRAME);
    }
  }

  private styleOf(user: User): Style {
    const degrees = Math.round((user.hue ?? 0) * 60) * 6;
    const style = this.styles.get(degrees) ?? newStyle(degrees);
    this.styles.set(degrees, style);
    return style;
  }

  /** A drawing that clears these parts of every style. */
  private blank(...parts: (keyof Style)[]): Drawing {
    const drawing: Drawing = new Map();
    for (const style of this.styles.values()) {
      for (const part of parts) {
        drawing.set(style[part], []);
      }
    }
    return drawing;
  }

  private drawCarets(note: Note): void {
    // Until then the old ones move with the text.
    if (!note.isCurrent) {
      return;
    }
    const drawing = this.blank("caret", "selection");
    for (const [userid, selection] of note.selections) {
      const user = note.users.get(userid);
      if (!user || note.status === "offline" || note.status === "closed") {
        continue;
      }
      const caret = new vscode.Range(toPosition(selection.end), toPosition(selection.end));
      const renderOptions = flag(user.name, caret.end.line);
      add(drawing, this.styleOf(user).caret, { range: caret, renderOptions });
      add(drawing, this.styleOf(user).selection, { range: toRange(selection) });
      if (user.name === this.followed) {
        const where = vscode.TextEditorRevealType.InCenterIfOutsideViewport;
        editorsOf(note.document)[0]?.revealRange(caret, where);
      }
    }
    show(note, drawing);
  }

  private async drawAuthors(note: Note): Promise<void> {
    const drawing = this.blank("writing");
    if (this.showsAuthors && note.status !== "closed" && editorsOf(note.document).length > 0) {
      const { revision, runs } = await note.call("infinote/authors", {});
      if (revision !== note.revision || !note.isCurrent) {
        return;
      }
      for (const { userid, range } of runs) {
        const user = note.users.get(userid);
        if (user) {
          const hoverMessage = new vscode.MarkdownString().appendText(user.name);
          add(drawing, this.styleOf(user).writing, { range: toRange(range), hoverMessage });
        }
      }
    }
    show(note, drawing);
  }
}

function add(drawing: Drawing, type: vscode.TextEditorDecorationType, one: vscode.DecorationOptions): void {
  const all = drawing.get(type) ?? [];
  all.push(one);
  drawing.set(type, all);
}

function show(note: Note, drawing: Drawing): void {
  for (const editor of editorsOf(note.document)) {
    for (const [type, decorations] of drawing) {
      editor.setDecorations(type, decorations);
    }
  }
}
