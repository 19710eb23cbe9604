// A screen in front of everything, for when the server does not let the visitor in. The note stays open behind it.

import { frame } from "./frame";
import { element, type Child } from "./ui/dom";
import { icon } from "./ui/icons";

let gate: HTMLElement | undefined;

export function isGateShown(): boolean {
  return gate !== undefined;
}

export function showGate(title: string, ...content: Child[]): void {
  gate?.remove();
  for (const dialog of document.querySelectorAll("dialog")) dialog.close();
  const brand = element("div", { class: "brand" }, icon("logo"), "infinote");
  gate = element("main", { class: "gate" }, element("div", { class: "gate-card" }, brand, element("h1", {}, title), ...content));
  frame.hidden = true;
  document.body.append(gate);
  gate.querySelector<HTMLElement>("input, button")?.focus();
}

export function hideGate(): void {
  gate?.remove();
  gate = undefined;
  frame.hidden = false;
}
