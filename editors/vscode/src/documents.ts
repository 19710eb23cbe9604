// Ties VS Code's documents to notes, from their opening to their closing.

import * as vscode from "vscode";
import { nameOf, SCHEME } from "./addresses";
import { editorsOf } from "./editing";
import type { Files } from "./files";
import { inBackground, inform } from "./messages";
import { type Note, noteChanged } from "./note";
import { noteMoved, type Servers } from "./server";

/** How long a note must have rested before its tab stops looking unsaved, in milliseconds. */
const RESTING = 700;

function tabsOf(uri: vscode.Uri): vscode.Tab[] {
  const shows = ({ input }: vscode.Tab): boolean =>
    input instanceof vscode.TabInputText && input.uri.toString() === uri.toString();
  return vscode.window.tabGroups.all.flatMap((group) => group.tabs.filter(shows));
}

async function followRename(servers: Servers, files: Files, note: Note, to: vscode.Uri): Promise<void> {
  const document = note.document;
  const editor = editorsOf(document)[0];
  // Keys that come before the new editor has the focus must still count.
  while (Date.now() < note.lastKey + RESTING) {
    await note.until(() => false, RESTING);
  }
  const tabs = tabsOf(note.uri);
  servers.of(note.uri).close(note);
  if (!document || tabs.length === 0) {
    return;
  }
  const preserveFocus = editor === undefined || editor !== vscode.window.activeTextEditor;
  const options = { viewColumn: tabs[0]?.group.viewColumn, preserveFocus, preview: false };
  await vscode.window.showTextDocument(to, { ...options, selection: editor?.selection });
  files.retired.add(note.uri.toString());
  await document.save();
  await vscode.window.tabGroups.close(tabsOf(note.uri), true);
  files.retired.delete(note.uri.toString());
  void inform(`${nameOf(note.uri)} has been renamed to ${to.path}.`);
}

/** Others' edits make a document look unsaved. Only the active one can be saved without formatting. */
function markAsSaved(servers: Servers): void {
  const note = servers.activeNote;
  const isInDiff = vscode.window.tabGroups.activeTabGroup.activeTab?.input instanceof vscode.TabInputTextDiff;
  if (note?.document?.isDirty && note.status === "saved" && !isInDiff) {
    void vscode.commands.executeCommand("workbench.action.files.saveWithoutFormatting");
  }
}

export function shareDocuments(servers: Servers, files: Files): vscode.Disposable {
  const lineEnds = new WeakMap<vscode.TextDocument, vscode.EndOfLine>();
  const attach = (document: vscode.TextDocument): void => {
    lineEnds.set(document, document.eol);
    if (document.uri.scheme === SCHEME && !servers.noteOf(document)) {
      inBackground(servers.of(document.uri).attach(document));
    }
  };
  const detach = (document: vscode.TextDocument): void => {
    const note = servers.noteOf(document);
    // A change of the language closes a document and opens it again.
    setTimeout(() => {
      if (note?.document === document && document.isClosed) {
        servers.of(note.uri).close(note);
      }
    });
  };
  let resting: NodeJS.Timeout | undefined;
  const rest = (): void => {
    clearTimeout(resting);
    resting = setTimeout(() => markAsSaved(servers), RESTING);
  };
  vscode.workspace.textDocuments.forEach(attach);
  return vscode.Disposable.from(
    vscode.workspace.onDidOpenTextDocument(attach),
    vscode.workspace.onDidCloseTextDocument(detach),
    vscode.workspace.onDidChangeTextDocument((event) => {
      const note = servers.noteOf(event.document);
      note?.hearChanges(event);
      if (note && lineEnds.get(event.document) !== event.document.eol) {
        lineEnds.set(event.document, event.document.eol);
        void inform("A shared note keeps its line ends. This changes only how they are shown here.");
      }
    }),
    vscode.workspace.onWillSaveTextDocument(({ document, reason }) => {
      const note = servers.noteOf(document);
      if (note) {
        note.isSaveWanted = reason === vscode.TextDocumentSaveReason.Manual;
      }
    }),
    vscode.workspace.onDidSaveTextDocument((document) => {
      const note = servers.noteOf(document);
      if (note) {
        note.isSaveWanted = false;
      }
    }),
    vscode.window.onDidChangeTextEditorSelection(({ textEditor }) => {
      servers.noteOf(textEditor.document)?.select(textEditor.selection);
    }),
    vscode.window.onDidChangeActiveTextEditor(rest),
    noteChanged.event(rest),
    noteMoved.event(({ note, to }) => inBackground(followRename(servers, files, note, to))),
  );
}
