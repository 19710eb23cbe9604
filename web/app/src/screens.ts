// Decides what the main area shows for an address.

import type { Note, TreeNode } from "@infinote/client";
import { client } from "./connection";
import { closeDrawer, showStatus, showTitle, stage, topActions, topMenu } from "./frame";
import { NoteScreen } from "./note/note-screen";
import { holdTyping, takeTyping } from "./note/type-ahead";
import { linkSecret, navigate, replaceAddress, type Path } from "./routes";
import { tree } from "./sidebar";
import { share } from "./tree/actions";
import { folderScreen } from "./tree/folder-screen";
import { explore, isFolder, isText, lookUp, mayShare, pathTo, root, sortedChildren } from "./tree/nodes";
import { button, emptyState } from "./ui/controls";
import { element, fill, fillIfChanged, narrowScreen } from "./ui/dom";
import { attempt, causeOf, sentence } from "./ui/toasts";

/** The screen for all but notes. */
const plain = element("div", { class: "screen" });
let shown: Path = [];
let note: NoteScreen | undefined;
let folder: TreeNode | undefined;
/** Tells a slow load that another has begun. */
let turn = 0;
let opening: Promise<unknown> | undefined;
let loading: Note | undefined;

export function openNote(): NoteScreen | undefined {
  return note;
}

/** Where dropped files go. */
export function currentFolder(): TreeNode | undefined {
  return folder ?? note?.node?.parent;
}

function setPath(path: Path): void {
  shown = path;
  showTitle(path);
  tree.select(path);
}

function isTypingElsewhere(): boolean {
  return document.activeElement?.matches("input, textarea") ?? false;
}

async function noteOrMessage(path: Path, node: TreeNode | undefined): Promise<NoteScreen | HTMLElement | undefined> {
  const own = turn;
  const home = button("All notes", () => navigate([]), "primary");
  const isOnline = client.state === "online";
  if (isOnline && !node) return emptyState("search", "There is no such note", "It may have been renamed, moved or removed.", home);
  if (node && !isText(node)) return emptyState("info", "This is not a text", "The browser opens only texts.", home);
  if (isOnline && !document.querySelector("dialog[open]") && !isTypingElsewhere()) holdTyping();
  // A note can be open only once, so an overtaken load has to let go of it first.
  await opening;
  if (own !== turn) return undefined;
  const request = client.open(path.join("/"));
  opening = request.catch(() => undefined);
  const opened = await request;
  try {
    if (own !== turn) return undefined;
    // Without the server, only a note with a draft has a text.
    if (!isOnline && opened.status === "loading") throw new Error("there is no connection");
    loading = opened;
    await opened.loaded;
    if (own !== turn) return undefined;
    loading = undefined;
    note = new NoteScreen(opened);
    return note;
  } finally {
    if (note?.note !== opened && opened.status !== "closed") opened.close();
  }
}

function failureScreen(error: unknown): HTMLElement {
  if (client.state === "online") return emptyState("lock", "This cannot be opened", sentence(causeOf(error)), button("All notes", () => navigate([])));
  return emptyState("offline", "The server cannot be reached", "This opens as soon as it is back.", button("Try now", () => client.retryNow()));
}

function showFolder(node: TreeNode): void {
  const [only] = sortedChildren(node);
  if (linkSecret !== undefined && !node.parent && only) {
    replaceAddress(pathTo(only));
    showPath(pathTo(only));
    return;
  }
  folder = node;
  fill(topActions, node.parent && mayShare() && button("Share", () => share(node), "primary", "link"));
  refreshScreen();
}

async function load(): Promise<void> {
  turn += 1;
  const own = turn;
  loading?.close();
  loading = folder = undefined;
  refreshScreen();
  if (client.state === "connecting") return;
  try {
    const top = root();
    if (client.state === "online" && top) await explore(top);
    const node = client.state === "online" ? await lookUp(shown) : undefined;
    if (node && isFolder(node)) await explore(node);
    if (own !== turn) return;
    if (node && isFolder(node)) {
      showFolder(node);
      return;
    }
    const screen = await noteOrMessage(shown, node);
    if (screen instanceof NoteScreen) {
      plain.replaceWith(screen.element);
      screen.resume(takeTyping());
      // On a phone the focus would bring up the keyboard.
      if (!narrowScreen.matches && !document.querySelector("dialog[open]")) screen.focus();
    } else if (screen) {
      fill(plain, screen);
    }
  } catch (error) {
    if (own === turn) fill(plain, failureScreen(error));
  } finally {
    if (own === turn) takeTyping();
  }
}

export function showPath(path: Path): void {
  closeDrawer();
  if (note && note.note.status !== "closed" && path.join("/") === shown.join("/")) return;
  note?.close();
  note?.element.remove();
  note = undefined;
  for (const part of [plain, topActions, topMenu]) fill(part);
  stage.prepend(plain);
  setPath(path);
  attempt(load);
}

/** An open note looks after itself. Anything else is looked up again. */
export async function connectionChanged(): Promise<void> {
  if (note) note.render();
  else await load();
}

/** Follows changes of the tree, such as a move of what is shown. */
export function refreshScreen(): void {
  const isGone = folder !== undefined && client.find(folder.path) !== folder;
  if (isGone) attempt(load);
  const path = note?.path ?? (folder && pathTo(folder));
  if (path && path.join("/") !== shown.join("/")) {
    replaceAddress(path);
    setPath(path);
  }
  if (folder) fillIfChanged(plain, folder, folderScreen(folder));
  if (note) note.render();
  else showStatus(client.state === "online" || client.state === "connecting" ? client.state : "offline");
}
