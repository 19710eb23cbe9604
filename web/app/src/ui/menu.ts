// Pop-up menus.

import { iconButton, type Action } from "./controls";
import { element } from "./dom";
import { icon, type IconName } from "./icons";
import { attempt } from "./toasts";

export interface MenuItem {
  label: string;
  icon: IconName | HTMLElement;
  action: Action;
  /** Makes the item a switch. */
  checked?: boolean;
  /** Draws a line above the item. */
  apart?: boolean;
}

/** What the user may not do is left out with `false`. */
export type MenuItems = (MenuItem | false)[];

const MARGIN = 8;

function place(menu: HTMLElement, near: DOMRect): void {
  const { offsetWidth, offsetHeight } = menu;
  const left = near.left + offsetWidth + MARGIN > innerWidth ? near.right - offsetWidth : near.left;
  const top = near.bottom + offsetHeight + MARGIN > innerHeight ? near.top - offsetHeight - 4 : near.bottom + 4;
  menu.style.left = `${Math.max(MARGIN, left)}px`;
  menu.style.top = `${Math.max(MARGIN, top)}px`;
}

export function openMenu(opener: HTMLElement, items: MenuItems, near: DOMRect = opener.getBoundingClientRect()): void {
  const menu = element("div", { class: "menu", role: "menu", popover: "auto", "aria-label": "Actions" });
  const buttons: HTMLElement[] = [];
  function close(): void {
    menu.remove();
    opener.focus();
  }
  for (const item of items) {
    if (!item) continue;
    if (item.apart && buttons.length > 0) menu.append(element("hr"));
    const role = item.checked === undefined ? "menuitem" : "menuitemcheckbox";
    const entry = element(
      "button",
      { type: "button", role, tabindex: -1, "aria-checked": item.checked?.toString() },
      typeof item.icon === "string" ? icon(item.icon) : item.icon,
      element("span", { class: "label" }, item.label),
      item.checked && icon("check"),
    );
    entry.addEventListener("click", () => {
      close();
      attempt(item.action);
    });
    buttons.push(entry);
    menu.append(entry);
  }
  if (buttons.length === 0) return;
  menu.addEventListener("keydown", (event) => {
    const current = buttons.findIndex((entry) => entry === document.activeElement);
    const next = { ArrowDown: (current + 1) % buttons.length, ArrowUp: current - 1, Home: 0, End: -1 }[event.key];
    if (next !== undefined) buttons.at(next)?.focus();
    else if (event.key === "Escape" || event.key === "Tab") close();
    else return;
    event.preventDefault();
    event.stopPropagation();
  });
  menu.addEventListener("toggle", () => {
    if (!menu.matches(":popover-open")) menu.remove();
  });
  (opener.closest("dialog, nav, main") ?? document.body).append(menu);
  menu.showPopover();
  place(menu, near);
  buttons[0]?.focus();
}

export function menuButton(label: string, items: () => MenuItems): HTMLButtonElement {
  const result: HTMLButtonElement = iconButton("more", label, () => openMenu(result, items()));
  result.ariaHasPopup = "menu";
  return result;
}
