// The chat's lines, and the field to add one.

import type { ChatLine } from "@infinote/client";
import { guestName, ownHue } from "./identity";
import { avatar, emptyState, iconButton } from "./ui/controls";
import { form } from "./ui/dialog";
import { element } from "./ui/dom";
import { icon } from "./ui/icons";
import { recentTime } from "./ui/time";

const MOST_LINES = 500;

/** The chat has no colours, so each name gets one of its own. The visitor keeps theirs. */
function hueOf(name: string): number {
  if (name === guestName()) return ownHue();
  let degrees = 0;
  for (const character of name) degrees = (degrees * 31 + (character.codePointAt(0) ?? 0) * 47) % 360;
  return degrees / 360;
}

function lineElement({ name, text, time, kind }: ChatLine): HTMLElement {
  const isEmote = kind === "emote";
  const said = element("p", { class: isEmote && "emote", dir: "auto" }, isEmote ? `${name} ${text}` : text);
  const body = element("div", {}, element("strong", {}, name), element("time", {}, recentTime(time)), said);
  return element("div", { class: "chat-line" }, avatar(name, hueOf(name)), body);
}

export class ChatPanel {
  readonly element: HTMLElement;
  readonly input = element("input", { "aria-label": "Message", placeholder: "Write a message", autocomplete: "off", enterkeyhint: "send" });
  private readonly log = element("div", { class: "chat-log", role: "log", "aria-label": "Chat messages", tabindex: 0 });
  private readonly empty = emptyState("chat", "No messages yet", "Everybody on this server can read the chat, in Gobby too.");

  constructor(send: (text: string) => Promise<void>, close: () => void) {
    const submit = async (): Promise<void> => {
      const text = this.input.value;
      if (text.trim() === "") return;
      await send(text);
      if (this.input.value === text) this.input.value = "";
      this.scrollToEnd();
    };
    const sender = element("button", { type: "submit", class: "button primary", "aria-label": "Send" }, icon("send"));
    const head = element("div", { class: "chat-head" }, element("h2", { class: "label" }, "Chat"), iconButton("close", "Close the chat", close));
    this.element = element("section", { class: "chat", "aria-label": "Chat", hidden: true }, head, this.log, form(submit, [this.input, sender]));
    this.element.addEventListener("keydown", (event) => {
      if (event.key === "Escape" && !event.isComposing) close();
    });
    this.clear();
  }

  clear(): void {
    this.log.replaceChildren(this.empty);
  }

  add(lines: ChatLine[]): void {
    if (lines.length === 0) return;
    const { scrollTop, scrollHeight, clientHeight } = this.log;
    this.empty.remove();
    this.log.append(...lines.map(lineElement));
    while (this.log.children.length > MOST_LINES) this.log.firstElementChild?.remove();
    // Somebody who has scrolled up is reading there.
    if (scrollHeight - scrollTop - clientHeight < 40) this.scrollToEnd();
  }

  scrollToEnd(): void {
    this.log.scrollTop = this.log.scrollHeight;
  }
}
