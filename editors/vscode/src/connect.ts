// Adds a server's folder to the workspace, or opens one of its notes.

import * as vscode from "vscode";
import { askForAddress, linkTo } from "./addresses";
import { inform } from "./messages";
import type { Servers } from "./server";

export const LAST_ADDRESS = "last address";

/** Logs in, with the questions that it takes. It gives false after a failure that has been shown. */
export async function reach(servers: Servers, uri: vscode.Uri): Promise<boolean> {
  const server = servers.of(uri);
  const options = { location: vscode.ProgressLocation.Window, title: `Connecting to ${uri.authority}` };
  return server.isOnline || vscode.window.withProgress(options, () => server.reconnect());
}

export async function addToWorkspace(uri: vscode.Uri): Promise<void> {
  const folders = vscode.workspace.workspaceFolders ?? [];
  if (vscode.workspace.getWorkspaceFolder(uri)) {
    await vscode.commands.executeCommand("revealInExplorer", uri);
    return;
  }
  const name = uri.authority + uri.path.replace(/\/$/, "");
  vscode.workspace.updateWorkspaceFolders(folders.length, 0, { uri, name });
}

export async function connectToServer(servers: Servers, memory: vscode.Memento): Promise<void> {
  const prompt = "The address of a server, or of a folder or a note on it";
  const uri = await askForAddress(prompt, memory.get(LAST_ADDRESS, "infinote://localhost/"));
  if (!uri || !(await reach(servers, uri))) {
    return;
  }
  const server = servers.of(uri);
  try {
    await server.list(server.root);
  } catch (error) {
    if (server.isOnline) {
      throw error;
    }
    const remedy = 'Check the address and its port, and that "infinote serve" runs there';
    throw new Error(`${uri.authority} does not answer. ${remedy}.`, { cause: error });
  }
  const stat = await vscode.workspace.fs.stat(uri).then(undefined, () => undefined);
  if (!stat) {
    throw new Error(`${uri.authority} has no ${uri.path}.`);
  }
  await memory.update(LAST_ADDRESS, `infinote://${uri.authority}/`);
  if (stat.type === vscode.FileType.Directory) {
    await addToWorkspace(uri);
  } else {
    await vscode.window.showTextDocument(uri);
  }
}

export async function copyLink(chosen?: vscode.Uri): Promise<void> {
  const uri = chosen ?? vscode.window.activeTextEditor?.document.uri;
  if (uri) {
    await vscode.env.clipboard.writeText(linkTo(uri));
    void inform(`Copied ${linkTo(uri)}`);
  }
}
