// Shares local folders, each by an `infinote sync` that runs while its window is open.

import type { ChildProcess } from "node:child_process";
import * as path from "node:path";
import { createInterface } from "node:readline";
import * as vscode from "vscode";
import { askForAddress, linkTo, urlOf } from "./addresses";
import { addToWorkspace, copyLink, LAST_ADDRESS, reach } from "./connect";
import { passwordKey } from "./login";
import { inBackground, inform, log, warn } from "./messages";
import { start } from "./program";
import type { Servers } from "./server";

/** The URL of each shared folder. Adding a folder makes another workspace, so it is not kept there. */
const SHARED = "shared folders";

function isHere(folder: string): boolean {
  return vscode.workspace.getWorkspaceFolder(vscode.Uri.file(folder)) !== undefined;
}

async function chooseFolder(): Promise<vscode.Uri | undefined> {
  const local = (vscode.workspace.workspaceFolders ?? []).filter(({ uri }) => uri.scheme === "file");
  if (local.length === 0) {
    throw new Error("open the folder that you want to share first.");
  }
  const items = local.map(({ name, uri }) => ({ label: name, uri }));
  return (items.length === 1 ? items[0] : await vscode.window.showQuickPick(items))?.uri;
}

export class Shares implements vscode.Disposable {
  private readonly running = new Map<string, ChildProcess>();
  private readonly item = vscode.window.createStatusBarItem("shares", vscode.StatusBarAlignment.Left);

  constructor(
    private readonly servers: Servers,
    private readonly context: vscode.ExtensionContext,
  ) {
    this.item.name = "infinote Shared Folders";
    this.item.text = "$(broadcast) Sharing";
    this.item.command = "infinote.stopSharing";
    for (const [folder, url] of Object.entries(this.remembered)) {
      if (isHere(folder)) {
        inBackground(this.run(folder, vscode.Uri.parse(url)));
      }
    }
  }

  dispose(): void {
    for (const folder of [...this.running.keys()]) {
      this.end(folder);
    }
    this.item.dispose();
  }

  private get remembered(): Record<string, string> {
    return this.context.globalState.get(SHARED, {});
  }

  private async remember(folder: string, url: string | undefined): Promise<void> {
    const entries = Object.entries(this.remembered).filter(([other]) => other !== folder);
    if (url !== undefined) {
      entries.push([folder, url]);
    }
    await this.context.globalState.update(SHARED, Object.fromEntries(entries));
  }

  async share(chosen?: vscode.Uri): Promise<void> {
    const folder = (chosen ?? (await chooseFolder()))?.fsPath;
    if (folder === undefined) {
      return;
    }
    const server = this.context.globalState.get(LAST_ADDRESS, "infinote://localhost/");
    const suggestion = this.remembered[folder] ?? server + encodeURIComponent(path.basename(folder));
    const prompt = `Where on a server to share ${folder}. What .gitignore names stays here`;
    const uri = await askForAddress(prompt, suggestion);
    if (!uri || !(await reach(this.servers, uri))) {
      return;
    }
    if (!this.servers.of(uri).isOnline) {
      throw new Error(`${uri.authority} does not answer. Check the address and its port.`);
    }
    const options = { location: vscode.ProgressLocation.Notification, title: "Sharing the folder" };
    if (!(await vscode.window.withProgress(options, () => this.run(folder, uri)))) {
      return;
    }
    await this.remember(folder, urlOf(uri));
    const message = `Shared as ${linkTo(uri)}. Others get your files as you save them.`;
    void inform(message, "Copy Link", "Edit Live").then((choice) => {
      if (choice) {
        inBackground(choice === "Copy Link" ? copyLink(uri) : addToWorkspace(uri));
      }
    });
  }

  /** Tells whether both sides have become the same. */
  private async run(folder: string, uri: vscode.Uri): Promise<boolean> {
    const former = this.end(folder);
    if (former?.exitCode === null) {
      await new Promise((resolve) => former.once("close", resolve));
    }
    const password = await this.context.secrets.get(passwordKey(uri));
    const child = await start("sync", [urlOf(uri), folder], password);
    this.running.set(folder, child);
    this.updateItem();
    return new Promise((resolve) => {
      let lastLine = "";
      for (const stream of [child.stdout, child.stderr]) {
        createInterface(stream).on("line", (line) => {
          log.appendLine(line);
          lastLine = line.replace(/^infinote: /, "");
          if (line.includes("in sync with")) {
            resolve(true);
          } else if (/conflict|is kept in/.test(line)) {
            void warn(lastLine);
          }
        });
      }
      child.on("close", () => {
        resolve(false);
        if (this.running.get(folder) === child) {
          this.end(folder);
          void warn(`${folder} is not being shared: ${lastLine}`);
        }
      });
    });
  }

  private end(folder: string): ChildProcess | undefined {
    const child = this.running.get(folder);
    this.running.delete(folder);
    child?.kill();
    this.updateItem();
    return child;
  }

  async stop(): Promise<void> {
    const folders = new Set([...this.running.keys(), ...Object.keys(this.remembered).filter(isHere)]);
    if (folders.size === 0) {
      void inform("No folder is being shared.");
      return;
    }
    const title = "Stop sharing a folder. Its copy stays on the server";
    const folder = await vscode.window.showQuickPick([...folders], { title });
    if (folder !== undefined) {
      this.end(folder);
      await this.remember(folder, undefined);
    }
  }

  private updateItem(): void {
    this.item.tooltip = [...this.running.keys()].join("\n");
    if (this.running.size > 0) {
      this.item.show();
    } else {
      this.item.hide();
    }
  }
}
