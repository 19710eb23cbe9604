// Between VS Code's URIs, the helper's, and what users type.

import * as vscode from "vscode";

export const SCHEME = "infinote";

/** Unlike `uri.toString()`, it keeps the case of a login name. */
export function urlOf(uri: vscode.Uri): string {
  const path = uri.path.split("/").map(encodeURIComponent).join("/");
  const authority = uri.authority.replace(/^.*(?=@)/, encodeURIComponent);
  return `${SCHEME}://${authority}${path || "/"}`;
}

/** What others can open: the same without one's login name. */
export function linkTo(uri: vscode.Uri): string {
  return urlOf(uri.with({ authority: uri.authority.replace(/^.*@/, "") }));
}

export function nameOf(uri: vscode.Uri): string {
  return uri.path.slice(uri.path.lastIndexOf("/") + 1);
}

export function parentOf(uri: vscode.Uri): vscode.Uri {
  return vscode.Uri.joinPath(uri, "..");
}

function parse(typed: string): vscode.Uri | undefined {
  const match = /^(?:infinote:\/\/)?([^/\s]*[^/\s:])(\/.*)?$/i.exec(typed.trim());
  if (!match?.[1]) {
    return undefined;
  }
  const path = (match[2] ?? "").replace(/\/+$/, "").replace(/[?#]/g, encodeURIComponent);
  return vscode.Uri.parse(`${SCHEME}://${match[1]}${path || "/"}`);
}

export async function askForAddress(prompt: string, value: string): Promise<vscode.Uri | undefined> {
  const typed = await vscode.window.showInputBox({
    prompt,
    value,
    placeHolder: "infinote://example.org/folder",
    ignoreFocusOut: true,
    validateInput: (text) => (parse(text) ? null : "An address is like infinote://example.org/folder"),
  });
  return typed === undefined ? undefined : parse(typed);
}
