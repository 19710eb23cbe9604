// Shows an earlier version of a note beside it, and restores it.

import * as vscode from "vscode";
import { nameOf, SCHEME, urlOf } from "./addresses";
import type { Servers } from "./server";
import { displayed } from "./text";

/** A version has its note's address under this scheme, with the revision as the query. */
const VERSION_SCHEME = "infinote-version";

function shownVersion(): vscode.Uri | undefined {
  const input = vscode.window.tabGroups.activeTabGroup.activeTab?.input;
  const original = input instanceof vscode.TabInputTextDiff ? input.original : undefined;
  return original?.scheme === VERSION_SCHEME ? original : undefined;
}

async function textOf(servers: Servers, version: vscode.Uri): Promise<string> {
  const helper = await servers.of(version).helper();
  const params = { uri: urlOf(version), revision: Number(version.query) };
  const { text } = await helper.call("infinote/version", params);
  const hasCrlf = /^[^\n]*\r\n/.test(text);
  return hasCrlf ? text.replaceAll("\r\n", "\n") : text;
}

export async function showHistory(servers: Servers): Promise<void> {
  const note = servers.activeNote;
  if (!note) {
    throw new Error("open a shared note first.");
  }
  const { oldest, entries } = await note.call("infinote/history", {});
  const items = entries.map(({ revision, time, user, added, removed }) => ({
    label: new Date(time).toLocaleString(),
    description: `${user}  +${added} \u2212${removed}`,
    revision,
  }));
  items.push({ label: "The earliest version", description: "", revision: oldest });
  const options = { title: `History of ${nameOf(note.uri)}`, matchOnDescription: true };
  const chosen = await vscode.window.showQuickPick(items, options);
  if (chosen) {
    const version = note.uri.with({ scheme: VERSION_SCHEME, query: String(chosen.revision) });
    const title = `${nameOf(note.uri)}: ${chosen.label} \u2194 now`;
    await vscode.commands.executeCommand("vscode.diff", version, note.uri, title);
  }
}

/** It is an ordinary edit, which undo takes back. */
export async function restoreVersion(servers: Servers): Promise<void> {
  const version = shownVersion();
  if (version) {
    const text = await textOf(servers, version);
    const note = await servers.of(version).open(version.with({ scheme: SCHEME, query: "" }));
    await note.replace(text);
  }
}

export function provideVersions(servers: Servers): vscode.Disposable {
  const update = (): void => {
    void vscode.commands.executeCommand("setContext", "infinote.showsVersion", !!shownVersion());
  };
  return vscode.Disposable.from(
    vscode.workspace.registerTextDocumentContentProvider(VERSION_SCHEME, {
      provideTextDocumentContent: async (uri) => displayed(await textOf(servers, uri)),
    }),
    vscode.window.tabGroups.onDidChangeTabs(update),
    vscode.window.tabGroups.onDidChangeTabGroups(update),
  );
}
