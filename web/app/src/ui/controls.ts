// Buttons, fields and other small parts that every screen uses.

import { element, uniqueId, type Child } from "./dom";
import { icon, type IconName } from "./icons";
import { attempt } from "./toasts";

export type Action = () => unknown;

export function button(label: string, action: Action, style = "", picture?: IconName): HTMLButtonElement {
  const result = element("button", { type: "button", class: `button ${style}` }, picture && icon(picture), element("span", {}, label));
  result.addEventListener("click", () => attempt(action));
  return result;
}

export function iconButton(picture: IconName, label: string, action: Action): HTMLButtonElement {
  const result = element("button", { type: "button", class: "icon-button", "aria-label": label, title: label }, icon(picture));
  result.addEventListener("click", () => attempt(action));
  return result;
}

export function field(label: string, input: HTMLElement): HTMLElement {
  input.id ||= uniqueId();
  return element("div", { class: "field" }, element("label", { for: input.id }, label), input);
}

export function avatar(name: string, hue: number): HTMLElement {
  // Generated names share their first word, so the last one counts too.
  const words = name.split(/[\s_-]+/).filter(Boolean);
  const initials = (words.length > 1 ? [words[0], words.at(-1)] : words).map((word) => Array.from(word ?? "")[0]).join("");
  const result = element("span", { class: "avatar", "aria-hidden": "true", "data-initials": initials.toUpperCase() });
  return tinted(result, hue);
}

/** Gives an element a user's colour. The protocol's hues run from 0 to 1. */
export function tinted(target: HTMLElement, hue: number): HTMLElement {
  target.style.setProperty("--hue", String(Math.round(hue * 360)));
  return target;
}

export function emptyState(picture: IconName, title: string, text: string, ...actions: Child[]): HTMLElement {
  return element(
    "div",
    { class: "empty" },
    element("div", { class: "empty-picture" }, icon(picture)),
    element("h2", {}, title),
    text && element("p", {}, text),
    element("div", { class: "actions" }, ...actions),
  );
}
