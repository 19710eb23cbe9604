// Turns files and folders into notes.

import type { TreeNode } from "@infinote/client";
import { navigate } from "../routes";
import { createFolder, createNote } from "../tree/changes";
import { explore, freeName, pathTo } from "../tree/nodes";
import { openDialog } from "../ui/dialog";
import { element } from "../ui/dom";
import { icon } from "../ui/icons";
import { causeOf, sentence, toast } from "../ui/toasts";
import { decode } from "./decode";
import type { Incoming } from "./incoming";

/** Beyond this a tab may run out of memory before the server can refuse the file. */
const MOST_BYTES = 256 << 20;
/** What systems and version control leave in folders. */
const LITTER = new Set([".DS_Store", ".git", ".hg", ".svn", "Thumbs.db", "desktop.ini"]);

interface Report {
  added: TreeNode[];
  remarks: HTMLElement[];
}

function remark(report: Report, picture: "alert" | "info", name: string, text: string): void {
  const about = element("div", { class: "about" }, element("strong", {}, name), element("span", { class: "hint" }, sentence(text)));
  report.remarks.push(element("li", {}, icon(picture), about));
}

async function add(folder: TreeNode, item: Incoming, report: Report): Promise<void> {
  const content = await item.read();
  const name = freeName(folder, item.name);
  if (Array.isArray(content)) {
    await addAll(await createFolder(folder, name), content.filter((child) => !LITTER.has(child.name)), report);
  } else {
    if (content.size > MOST_BYTES) throw new Error(`it is larger than ${MOST_BYTES >> 20} MiB`);
    const { text, guessed } = decode(new Uint8Array(await content.arrayBuffer()), navigator.language);
    report.added.push(await createNote(folder, name, text));
    if (guessed) remark(report, "info", name, `It is not UTF-8, and was read as ${guessed}. If letters look wrong, save it as UTF-8 and add it again`);
  }
  if (name !== item.name) remark(report, "info", item.name, `The name is taken, so it was added as “${name}”`);
}

async function addAll(folder: TreeNode, items: Incoming[], report: Report): Promise<void> {
  await explore(folder);
  for (const item of items) {
    try {
      await add(folder, item, report);
    } catch (error) {
      remark(report, "alert", item.name, `Not added: ${causeOf(error)}`);
    }
  }
}

export async function upload(folder: TreeNode, items: Incoming[]): Promise<void> {
  const report: Report = { added: [], remarks: [] };
  const slow = setTimeout(() => toast("Adding files…"), 700);
  await addAll(folder, items, report).finally(() => clearTimeout(slow));
  const { added, remarks } = report;
  const summary = ["No note was added", "Added 1 note"][added.length] ?? `Added ${added.length} notes`;
  if (added.length === 1 && added[0]) navigate(pathTo(added[0]));
  if (remarks.length === 0) toast(`${summary}.`);
  else openDialog(summary, "wide", element("ul", { class: "rows", tabindex: 0 }, ...remarks));
}
