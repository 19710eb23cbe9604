// Connects the server's chat to its panel and its button.

import type { ChatLine } from "@infinote/client";
import { ChatPanel } from "./chat-panel";
import { client } from "./connection";
import { chatSwitch, stage } from "./frame";
import { linkSecret } from "./routes";
import { iconButton } from "./ui/controls";

const panel = new ChatPanel((text) => client.chat.say(text), () => show(false));
const toggle = iconButton("chat", "Chat", () => show(panel.element.hidden));

function markUnread(isUnread: boolean): void {
  toggle.classList.toggle("unread", isUnread);
  toggle.ariaLabel = isUnread ? "Chat, with new messages" : "Chat";
}

function show(isShown: boolean): void {
  panel.element.hidden = !isShown;
  toggle.ariaPressed = String(isShown);
  markUnread(false);
  panel.scrollToEnd();
  (isShown ? panel.input : toggle).focus();
}

function isSpoken({ kind }: ChatLine): boolean {
  return kind === "normal" || kind === "emote";
}

/** The button appears once the server has let this account into its chat. */
export function startChat(): void {
  if (linkSecret !== undefined) return;
  const { chat } = client;
  let wasAvailable = false;
  chatSwitch.hidden = true;
  chatSwitch.append(toggle);
  stage.append(panel.element);
  chat.on("change", () => {
    if (chat.isAvailable && !wasAvailable) {
      chatSwitch.hidden = false;
      panel.clear();
      panel.add(chat.lines.filter(isSpoken));
    }
    wasAvailable = chat.isAvailable;
  });
  chat.on("line", (line) => {
    if (!isSpoken(line)) return;
    panel.add([line]);
    if (panel.element.hidden) markUnread(true);
  });
}
