// Puts others' changes into a document without disturbing whoever types in it.

import * as vscode from "vscode";
import { type Change, compare, type Lines, type Position, type Range } from "./text";

export function toPosition({ line, character }: Position): vscode.Position {
  return new vscode.Position(line, character);
}

export function toRange({ start, end }: Range): vscode.Range {
  return new vscode.Range(toPosition(start), toPosition(end));
}

export function fromRange({ start, end }: Range): Range {
  return {
    start: { line: start.line, character: start.character },
    end: { line: end.line, character: end.character },
  };
}

export function editorsOf(document: vscode.TextDocument | undefined): vscode.TextEditor[] {
  const editors = vscode.window.visibleTextEditors.filter((editor) => editor.document === document);
  const active = vscode.window.activeTextEditor;
  return editors.sort((a, b) => Number(b === active) - Number(a === active));
}

/** Whether it adds text at a caret, which VS Code would push behind that text. */
function pushesCaret(editor: vscode.TextEditor, { range, replacement }: Change): boolean {
  // Lines that are added above do push it, so that it stays in its own.
  const addsLinesAbove = range.start.character === 0 && /.\n$/.test(replacement);
  const isAtCaret = (selection: vscode.Selection): boolean =>
    selection.isEmpty && compare(selection.active, range.start) === 0;
  return compare(range.start, range.end) === 0 && !addsLinesAbove && editor.selections.some(isAtCaret);
}

/** Whether the caret has to be put back afterwards, which is safe only while no key is pressed. */
export function needsPause(document: vscode.TextDocument, text: Lines, changes: Change[]): boolean {
  const editor = editorsOf(document)[0];
  const last = changes.at(-1);
  return !!editor && !!last && pushesCaret(editor, last) && !text.after(last.range.end);
}

/** Puts the caret in front of `added`, with which the document ends. */
function putCaretBefore(editor: vscode.TextEditor, added: string): void {
  const document = editor.document;
  const end = (): vscode.Position => document.lineAt(document.lineCount - 1).range.end;
  const formerEnd = end();
  const crs = document.eol === vscode.EndOfLine.CRLF ? added.split("\n").length - 1 : 0;
  const caret = document.positionAt(document.offsetAt(formerEnd) - added.length - crs);
  editor.selection = new vscode.Selection(caret, caret);

  // A key can overtake that, and land at the end. The next ones then belong behind it.
  const listener = vscode.workspace.onDidChangeTextDocument((event) => {
    const first = event.contentChanges[0];
    if (event.document === document && first) {
      listener.dispose();
      if (first.range.start.isEqual(formerEnd)) {
        editor.selection = new vscode.Selection(end(), end());
      }
    }
  });
  // Its answer comes behind the events of all such keys.
  const stop = (): void => void listener.dispose();
  vscode.commands.executeCommand("noop").then(stop, stop);
}

/**
 * Makes changes that are all measured in `text`, the document's.
 *
 * It gives false if VS Code has rejected them, as it does when the user has typed meanwhile.
 */
export async function applyChanges(
  document: vscode.TextDocument,
  text: Lines,
  changes: Change[],
): Promise<boolean> {
  const editor = editorsOf(document)[0];
  if (!editor) {
    const edit = new vscode.WorkspaceEdit();
    for (const { range, replacement } of changes) {
      edit.replace(document.uri, toRange(range), replacement);
    }
    return vscode.workspace.applyEdit(edit);
  }
  const version = document.version;
  const putsCaretBack = needsPause(document, text, changes) && editor.selections.length === 1;
  const build = (builder: vscode.TextEditorEdit): void => {
    for (const change of changes) {
      const { start, end } = change.range;
      const next = text.after(end);
      // Two who type at one place would interleave. A caret stays in front of text that is replaced.
      if (next && pushesCaret(editor, change)) {
        const widened = { start, end: next };
        builder.replace(toRange(widened), change.replacement + text.read(widened));
      } else if (compare(start, end) === 0) {
        builder.insert(toPosition(start), change.replacement);
      } else {
        builder.replace(toRange(change.range), change.replacement);
      }
    }
  };
  const isApplied = await editor.edit(build, { undoStopBefore: false, undoStopAfter: false });
  if (isApplied && putsCaretBack && document.version === version + 1) {
    putCaretBefore(editor, changes.at(-1)?.replacement ?? "");
  }
  return isApplied;
}
