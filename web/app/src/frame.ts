// The parts of the window that every screen shares.

import { pageAddress, type Path } from "./routes";
import { iconButton } from "./ui/controls";
import { element, fill, narrowScreen } from "./ui/dom";
import { icon, type IconName } from "./ui/icons";

export const sidebar = element("nav", { class: "sidebar", "aria-label": "Notes" });
/** What the screen adds to the top bar. */
export const topActions = element("div", { class: "top-actions" });
export const chatSwitch = element("div", { class: "top-actions" });
export const topMenu = element("div", { class: "top-actions" });
export const stage = element("div", { class: "stage" });

const crumbs = element("div", { class: "crumbs" });
const status = element("div", { id: "status", class: "status" });
/** Saving starts and ends with each key, which is too often to be read out. */
const announcement = element("div", { class: "unseen", role: "status" });
const sidebarSwitch = iconButton("sidebar", "Show the notes", () => showSidebar(sidebar.hidden));
const scrim = element("div", { class: "scrim" });
const topbar = element("div", { class: "topbar" }, sidebarSwitch, crumbs, status, announcement, element("div", { class: "spacer" }), topActions, chatSwitch, topMenu);

export const main = element("main", {}, topbar, stage);
export const frame = element("div", { class: "app" }, sidebar, scrim, main);

export function showSidebar(show: boolean): void {
  const hadFocus = sidebar.contains(document.activeElement);
  sidebar.hidden = !show;
  sidebarSwitch.ariaLabel = sidebarSwitch.title = show ? "Hide the notes" : "Show the notes";
  if (hadFocus && !show) sidebarSwitch.focus();
  if (show && narrowScreen.matches) sidebar.querySelector("a")?.focus();
}

export function closeDrawer(): void {
  if (narrowScreen.matches) showSidebar(false);
}

export function startFrame(): void {
  showSidebar(!narrowScreen.matches);
  narrowScreen.addEventListener("change", () => showSidebar(!narrowScreen.matches));
  scrim.addEventListener("click", closeDrawer);
  sidebar.addEventListener("keydown", (event) => {
    if (event.key === "Escape") closeDrawer();
  });
}

export function showTitle(path: Path): void {
  const name = path.at(-1);
  document.title = name === undefined ? "infinote" : `${name} – infinote`;
  const folders = path.slice(0, -1).flatMap((folder, index) => {
    return [element("a", { href: pageAddress(path.slice(0, index + 1)), "data-route": true }, folder), icon("chevron")];
  });
  fill(crumbs, ...folders, element("h1", {}, name ?? "Notes"));
}

const STATES = {
  connecting: ["saving", "Connecting"],
  online: ["check", "Online"],
  saved: ["check", "Saved"],
  saving: ["saving", "Saving"],
  reading: ["lock", "Read only"],
  offline: ["offline", "Offline"],
  failed: ["alert", "Not saved"],
  closed: ["alert", "Closed"],
} satisfies Record<string, [IconName, string]>;

export type Status = keyof typeof STATES;

export function showStatus(state: Status): void {
  if (status.getAttribute("data-state") === state) return;
  const [picture, label] = STATES[state];
  status.setAttribute("data-state", state);
  fill(status, icon(picture), label);
  const spoken = state === "offline" ? "You are offline" : "You are connected";
  if (state !== "connecting" && announcement.textContent !== spoken) announcement.textContent = spoken;
}
