// VS Code's own undo would take back others' edits too, so in a shared document the helper does it.

import * as vscode from "vscode";
import { toPosition } from "./editing";
import { inBackground } from "./messages";
import { noteChanged } from "./note";
import type { Servers } from "./server";

async function revert(servers: Servers, method: "infinote/undo" | "infinote/redo"): Promise<void> {
  const editor = vscode.window.activeTextEditor;
  const range = await servers.activeNote?.revert(method);
  if (editor && range && editor.selections.length === 1) {
    const caret = toPosition(range.end);
    editor.selection = new vscode.Selection(caret, caret);
    editor.revealRange(editor.selection);
  }
}

/** Takes over the two commands, for the menus and other extensions too, while a note is active. */
export function ownUndo(servers: Servers): vscode.Disposable {
  let commands: vscode.Disposable | undefined;
  const update = (): void => {
    const isWanted = servers.activeNote !== undefined;
    if (isWanted === (commands !== undefined)) {
      return;
    }
    commands?.dispose();
    commands = undefined;
    if (isWanted) {
      commands = vscode.Disposable.from(
        vscode.commands.registerCommand("undo", () => revert(servers, "infinote/undo")),
        vscode.commands.registerCommand("redo", () => revert(servers, "infinote/redo")),
      );
    }
    // Where the focus is elsewhere, as in the search box, a key binding leads to VS Code's own.
    inBackground(vscode.commands.executeCommand("setContext", "infinote.hasUndo", isWanted));
  };
  return vscode.Disposable.from(
    vscode.window.onDidChangeActiveTextEditor(update),
    noteChanged.event(update),
    new vscode.Disposable(() => void commands?.dispose()),
  );
}
