// What the user is told.

import * as vscode from "vscode";

export const log = vscode.window.createOutputChannel("infinote");

/** A notification makes a link of `[text](target)`, and others choose some of the words in ours. */
export function plain(text: string): string {
  return text.replaceAll("](", "] (");
}

export function describe(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

export function inform(message: string, ...actions: string[]): Thenable<string | undefined> {
  return vscode.window.showInformationMessage(plain(message), ...actions);
}

export function warn(message: string, ...actions: string[]): Thenable<string | undefined> {
  log.appendLine(message);
  return vscode.window.showWarningMessage(plain(`infinote: ${message}`), ...actions);
}

/** Lets `work` go on, and shows its failure. */
export function inBackground(work: Thenable<unknown>): void {
  work.then(undefined, (error: unknown) => warn(describe(error)));
}
