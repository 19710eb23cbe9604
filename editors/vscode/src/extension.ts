// Puts the parts together.

import * as vscode from "vscode";
import { SCHEME } from "./addresses";
import { Chats } from "./chat";
import { connectToServer, copyLink } from "./connect";
import { shareDocuments } from "./documents";
import { Files } from "./files";
import { provideVersions, restoreVersion, showHistory } from "./history";
import { passwordKey } from "./login";
import { describe, inform, log, warn } from "./messages";
import { Presence } from "./presence";
import { Servers } from "./server";
import { Shares } from "./share";
import { showStatus } from "./status";
import { ownUndo } from "./undo";

async function forgetPassword(servers: Servers, secrets: vscode.SecretStorage): Promise<void> {
  const server = await servers.choose();
  if (server) {
    await secrets.delete(passwordKey(server.root));
    void inform(`The password for ${server.root.authority} is forgotten.`);
  }
}

export function activate(context: vscode.ExtensionContext): void {
  const servers = new Servers(context.secrets);
  const files = new Files(servers);
  const presence = new Presence(servers);
  const chats = new Chats(servers, vscode.Uri.joinPath(context.extensionUri, "media"));
  const shares = new Shares(servers, context);
  context.subscriptions.push(
    log,
    presence,
    chats,
    shares,
    vscode.workspace.registerFileSystemProvider(SCHEME, files, { isCaseSensitive: true }),
    shareDocuments(servers, files),
    ownUndo(servers),
    provideVersions(servers),
    showStatus(servers, presence),
    new vscode.Disposable(() => servers.all.map((server) => server.stop())),
  );

  const commands: Record<string, (uri?: vscode.Uri) => unknown> = {
    authors: () => presence.toggleAuthors(),
    chat: () => chats.show(),
    connect: () => connectToServer(servers, context.globalState),
    copyLink,
    follow: () => presence.chooseWhomToFollow(),
    forgetPassword: () => forgetPassword(servers, context.secrets),
    history: () => showHistory(servers),
    reconnect: async () => (await servers.choose())?.reconnect(),
    restore: () => restoreVersion(servers),
    share: (folder) => shares.share(folder),
    stopSharing: () => shares.stop(),
  };
  for (const [name, run] of Object.entries(commands)) {
    const runAndReport = async (uri?: vscode.Uri): Promise<void> => {
      try {
        await run(uri);
      } catch (error) {
        void warn(describe(error));
      }
    };
    context.subscriptions.push(vscode.commands.registerCommand(`infinote.${name}`, runAndReport));
  }
}
