// The button with the visitor's name, and its menu.

import { client } from "./connection";
import { guestName, ownHue } from "./identity";
import { logOut, showLoginDialog } from "./login";
import { recall, remember } from "./preferences";
import { baseUrl, linkSecret } from "./routes";
import { themeItems } from "./theme";
import { avatar } from "./ui/controls";
import { askForName } from "./ui/dialog";
import { element, fill } from "./ui/dom";
import { icon } from "./ui/icons";
import { openMenu, type MenuItems } from "./ui/menu";

export const accountButton = element("button", { type: "button", class: "side-button account", "aria-haspopup": "menu" });

function changeName(): void {
  const hint = "Others see it beside your caret and in the history.";
  askForName({ title: "Change your name", value: guestName(), confirm: "Save", hint }, (name) => {
    if (name === "") throw new Error("a name cannot be empty");
    client.setIdentity(name);
    remember("name", name);
    renderAccount();
  });
}

function items(): MenuItems {
  const isLoggedIn = linkSecret === undefined && recall("token") !== undefined;
  const mayLogIn = linkSecret === undefined && !isLoggedIn && client.logins.password;
  return [
    { label: "Change your name", icon: "pencil", action: changeName },
    mayLogIn && { label: "Log in", icon: "login", action: showLoginDialog },
    isLoggedIn && { label: "Log out", icon: "logout", action: logOut },
    ...themeItems(),
    { label: "Keyboard shortcuts", icon: "keyboard", apart: true, action: async () => (await import("./dialogs/shortcuts")).showShortcuts() },
    { label: "Licences", icon: "info", action: () => open(`${baseUrl}licenses.txt`, "_blank", "noopener") },
  ];
}

export function renderAccount(): void {
  const role = client.account === undefined ? "Guest" : `Logged in as ${client.account.name}`;
  const label = element("span", { class: "label" }, element("strong", {}, guestName()), element("span", { class: "hint" }, role));
  fill(accountButton, avatar(guestName(), ownHue()), label, icon("more"));
}

accountButton.addEventListener("click", () => openMenu(accountButton, items()));
