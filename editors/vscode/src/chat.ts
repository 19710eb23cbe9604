// The servers' chats. The panel shows one at a time.

import * as vscode from "vscode";
import { describe, inBackground, inform, log, warn } from "./messages";
import type { ChatMessage } from "./protocol";
import { chatHeard, type Server, serverConnected, type Servers } from "./server";

const VIEW = "infinote.chatView";
const MOST_MESSAGES = 500;

function page(webview: vscode.Webview, media: vscode.Uri): string {
  const address = (name: string): string =>
    webview.asWebviewUri(vscode.Uri.joinPath(media, name)).toString();
  const policy = `default-src 'none'; style-src ${webview.cspSource}; script-src ${webview.cspSource}`;
  return `<!DOCTYPE html>
    <meta http-equiv="Content-Security-Policy" content="${policy}">
    <link rel="stylesheet" href="${address("chat.css")}">
    <div id="log" role="log"></div>
    <input aria-label="Your message">
    <script src="${address("chat.js")}"></script>`;
}

export class Chats implements vscode.Disposable, vscode.WebviewViewProvider {
  private readonly messages = new Map<Server, ChatMessage[]>();
  private shown?: Server;
  private view?: vscode.WebviewView;
  private readonly listeners: vscode.Disposable;

  constructor(
    private readonly servers: Servers,
    private readonly media: vscode.Uri,
  ) {
    this.listeners = vscode.Disposable.from(
      vscode.window.registerWebviewViewProvider(VIEW, this),
      serverConnected.event((server) => {
        this.join(server).catch((error: unknown) => log.appendLine(`no chat: ${describe(error)}`));
      }),
      chatHeard.event(({ server, message }) => this.hear(server, message)),
    );
  }

  dispose(): void {
    this.listeners.dispose();
  }

  resolveWebviewView(view: vscode.WebviewView): void {
    this.view = view;
    view.webview.options = { enableScripts: true, localResourceRoots: [this.media] };
    view.webview.html = page(view.webview, this.media);
    view.onDidDispose(() => {
      this.view = undefined;
    });
    // The page asks without a text when it has loaded.
    view.webview.onDidReceiveMessage(({ text }: { text?: string }) => {
      if (text === undefined) {
        this.draw();
      } else {
        void this.say(text);
      }
    });
  }

  async show(chosen?: Server): Promise<void> {
    const server = chosen ?? (await this.servers.choose());
    if (server) {
      this.shown = server;
      this.draw();
      await vscode.commands.executeCommand(`${VIEW}.focus`);
    }
  }

  private draw(): void {
    if (this.shown) {
      const messages = this.messages.get(this.shown) ?? [];
      void this.view?.webview.postMessage({ server: this.shown.root.authority, messages });
    }
  }

  private async join(server: Server): Promise<void> {
    this.shown ??= server;
    await vscode.commands.executeCommand("setContext", "infinote.hasServer", true);
    const helper = await server.helper();
    await helper.call("infinote/chat", {}, ({ messages = [] }) => {
      this.messages.set(server, messages);
      this.draw();
    });
  }

  private hear(server: Server, message: ChatMessage): void {
    const earlier = this.messages.get(server) ?? [];
    this.messages.set(server, [...earlier.slice(-MOST_MESSAGES), message]);
    this.draw();
    const isSpeech = message.kind === "normal" || message.kind === "emote";
    if (isSpeech && !(this.view?.visible && this.shown === server)) {
      void inform(`${message.name}: ${message.text}`, "Reply").then((choice) => {
        if (choice) {
          inBackground(this.show(server));
        }
      });
    }
  }

  private async say(text: string): Promise<void> {
    try {
      if (!this.shown?.isOnline) {
        throw new Error("the server is away");
      }
      await (await this.shown.helper()).call("infinote/chat", { text });
    } catch (error) {
      void this.view?.webview.postMessage({ unsent: text });
      void warn(`your message was not sent: ${describe(error)}`);
    }
  }
}
