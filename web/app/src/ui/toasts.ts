// Passing messages at the bottom of the window.

import { InfinoteError } from "@infinote/client";

import { element } from "./dom";
import { icon } from "./icons";

const SHOWN_MS = 6000;
const MOST_SHOWN = 4;

export const toasts = element("section", { class: "toasts", "aria-label": "Messages", "aria-live": "polite" });

export function sentence(text: string): string {
  return text.charAt(0).toUpperCase() + text.slice(1) + (/[.!?]$/.test(text) ? "" : ".");
}

export function causeOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

function show(style: string, text: string, ...controls: HTMLElement[]): HTMLElement {
  const dismiss = element("button", { type: "button", class: "icon-button", "aria-label": "Dismiss" }, icon("close"));
  const message = element("div", { class: `toast ${style}` }, element("span", {}, text), ...controls, dismiss);
  message.addEventListener("click", (event) => {
    if (event.target instanceof Element && event.target.closest("button")) message.remove();
  });
  // Everything outside a modal dialog is inert, and would not be read out.
  (document.querySelector("dialog[open]") ?? document.body).append(toasts);
  toasts.append(message);
  if (toasts.children.length > MOST_SHOWN) toasts.firstElementChild?.remove();
  return message;
}

export function toast(text: string, ...controls: HTMLElement[]): void {
  const message = show("", text, ...controls);
  setTimeout(() => message.remove(), SHOWN_MS * (1 + controls.length));
}

/** Shows news that stays until it is dismissed. */
export function notice(text: string, ...controls: HTMLElement[]): void {
  show("", text, ...controls);
}

/** Shows a failure, which stays until it is dismissed. */
export function complain(text: string): void {
  show("failure", sentence(text)).setAttribute("role", "alert");
}

/** Runs something that the user asked for, and shows why if it fails. */
export function attempt(action: () => unknown): void {
  new Promise((resolve) => resolve(action())).catch((error: unknown) => {
    // The status in the top bar tells for how long that holds.
    if (error instanceof InfinoteError && error.code === "DISCONNECTED") toast(sentence(error.message));
    else complain(causeOf(error));
  });
}
