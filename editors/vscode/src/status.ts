// Says in the status bar whether the active note is saved, and who else is in it.

import * as vscode from "vscode";
import { noteChanged } from "./note";
import { othersIn, type Presence } from "./presence";
import type { Status } from "./protocol";
import type { Servers } from "./server";

const LOOKS: Record<Status, { text: string; tooltip: string }> = {
  saved: { text: "$(check) Saved", tooltip: "All your edits are on the server's disk." },
  saving: { text: "$(sync) Saving", tooltip: "Your last edits are on their way." },
  offline: {
    text: "$(debug-disconnect) Offline",
    tooltip: "Type on. Your edits are kept on this computer, and merged when the server is back.",
  },
  closed: { text: "$(error) Not shared", tooltip: "Click to reconnect." },
};

export function showStatus(servers: Servers, presence: Presence): vscode.Disposable {
  const { Left } = vscode.StatusBarAlignment;
  const status = vscode.window.createStatusBarItem("status", Left);
  const users = vscode.window.createStatusBarItem("users", Left);
  status.name = "infinote Status";
  users.name = "infinote Users";
  users.command = "infinote.follow";
  const update = (): void => {
    const note = servers.activeNote;
    if (!note) {
      status.hide();
      users.hide();
      return;
    }
    const isReadOnly = !note.isWritable && note.status === "saved";
    const isTroubled = note.status === "offline" || note.status === "closed";
    status.text = isReadOnly ? "$(lock) Read-only" : LOOKS[note.status].text;
    status.tooltip = isReadOnly ? "You may not change this note." : LOOKS[note.status].tooltip;
    status.command = note.status === "closed" ? "infinote.reconnect" : undefined;
    const warning = new vscode.ThemeColor("statusBarItem.warningBackground");
    status.backgroundColor = isTroubled ? warning : undefined;
    status.show();

    const names = isTroubled ? [] : othersIn(note).map((user) => user.name);
    const followed = presence.followed?.replaceAll("$(", "\\$(");
    users.text = followed ? `$(eye) Following ${followed}` : `$(organization) ${names.length + 1}`;
    users.tooltip = ["You", ...names].join(", ");
    users.show();
  };
  let timer: NodeJS.Timeout | undefined;
  const updateSoon = (): void => {
    timer ??= setTimeout(() => {
      timer = undefined;
      update();
    }, 100);
  };
  const listeners = [noteChanged.event(updateSoon), vscode.window.onDidChangeActiveTextEditor(update)];
  return vscode.Disposable.from(status, users, ...listeners);
}
