// A node's addresses, and its share links.

import type { ShareLink, TreeNode } from "@infinote/client";
import { client } from "../connection";
import { copy } from "../files/save";
import { editorAddress, isLoopback, linkAddress, plainAddress } from "../routes";
import { isFolder, may, pathTo } from "../tree/nodes";
import { button, field } from "../ui/controls";
import { form, openDialog, submitButton } from "../ui/dialog";
import { element, fill } from "../ui/dom";
import { icon } from "../ui/icons";
import { dateAndTime } from "../ui/time";
import { attempt, toast } from "../ui/toasts";

const HOUR = 3600;
const LIFETIMES: [string, number][] = [["In an hour", HOUR], ["In a day", 24 * HOUR], ["In a week", 7 * 24 * HOUR], ["In 30 days", 30 * 24 * HOUR], ["Never", 0]];
const USUAL_LIFETIME = 7 * 24 * HOUR;
const ASK_FOR_ADDRESS = "For Gobby, Neovim or VS Code, ask whoever runs this server for its infinote:// address.";
const ONLY_HERE = "These addresses and links work only on this computer. To share with others, open this page by a name that they can reach. The server says at its start how to let them in.";
const ACCESS = { read: "Can read", write: "Can edit" };

function copyable(label: string, value: string): HTMLElement {
  const input = element("input", { readonly: true, value });
  input.addEventListener("focus", () => input.select());
  return element("div", { class: "copyable" }, field(label, input), button("Copy", () => copy(value), "", "copy"));
}

function linkRow(link: ShareLink, revoke: () => Promise<void>): HTMLElement {
  const made = `Made ${dateAndTime(link.created)}${link.by ? ` by ${link.by}` : ""}`;
  const end = link.expires ? `expires ${dateAndTime(link.expires)}` : "never expires";
  const about = element("div", { class: "about" }, element("strong", {}, `${ACCESS[link.access]} ${link.path.slice(1)}`), element("span", { class: "hint" }, `${made} · ${end}`));
  return element("li", {}, icon("link"), about, button("Revoke", revoke));
}

function linkManager(node: TreeNode): HTMLElement[] {
  const access = element("select", {}, element("option", { value: "read" }, ACCESS.read), element("option", { value: "write" }, ACCESS.write));
  const lifetime = element("select", {}, ...LIFETIMES.map(([label, value]) => element("option", { value, selected: value === USUAL_LIFETIME }, label)));
  const fresh = element("div", { class: "callout" });
  const list = element("ul", { class: "rows", "aria-label": "Links" });
  let freshId: ShareLink["id"] | undefined;

  async function refresh(): Promise<void> {
    const links = await client.directory.listLinks(node.path);
    fill(list, ...links.map((link) => linkRow(link, () => revoke(link))));
    list.hidden = links.length === 0;
  }

  async function revoke(link: ShareLink): Promise<void> {
    await client.directory.revokeLink(link.id);
    if (link.id === freshId) fill(fresh);
    toast("The link no longer works.");
    await refresh();
    access.focus();
  }

  async function create(): Promise<void> {
    const seconds = Number(lifetime.value) || undefined;
    const { id, secret = "" } = await client.directory.createLink(node.path, access.value === "write" ? "write" : "read", seconds);
    freshId = id;
    fill(fresh, copyable("Your new link", linkAddress(secret)), element("p", {}, "Copy it now. It is shown only this once."));
    fresh.querySelector("button")?.focus();
    await refresh();
  }

  const creation = form(create, [field("Access", access), field("Expires", lifetime)], submitButton("Create link"));
  creation.classList.add("link-form");
  attempt(refresh);
  return [creation, fresh, list];
}

function howToGetLinks(): HTMLElement {
  const code = (text: string): HTMLElement => element("code", {}, text);
  return element(
    "div",
    { class: "callout" },
    element("p", {}, "Making links needs the permission ", code("can-set-acl"), ". Log in to an account that has it, or ask whoever runs this server."),
    element("p", {}, "If that is you: stop it, run ", code("infinote account create admin --admin"), ", start it again and log in as admin."),
  );
}

export function showShare(node: TreeNode): void {
  const path = pathTo(node);
  const forEditors = editorAddress(path);
  const reach = isFolder(node) ? "this folder and nothing else, without a login. It also opens the history of its notes" : "this note and nothing else, without a login. It also opens the note’s history";
  openDialog(
    `Share “${node.name}”`,
    "wide",
    element("p", { class: "hint" }, isLoopback ? ONLY_HERE : "These addresses work for everybody who has access already."),
    copyable("In the browser or on the command line", plainAddress(path)),
    forEditors === undefined ? element("p", { class: "hint" }, ASK_FOR_ADDRESS) : copyable("In Gobby, Neovim or VS Code", forEditors),
    element(
      "section",
      {},
      element("h3", {}, "Links for anybody"),
      element("p", { class: "hint" }, `A link opens ${reach}, with text that was deleted.`),
      ...(may(node, "can-set-acl") ? linkManager(node) : [howToGetLinks()]),
    ),
  );
}
