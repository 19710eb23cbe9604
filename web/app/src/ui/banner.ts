// A strip above the text, for what lasts longer than a toast.

import { element, type Child } from "./dom";
import { icon, type IconName } from "./icons";

export function banner(style: "calm" | "warning" | "bad", picture: IconName, text: string, ...controls: Child[]): HTMLElement {
  const role = style === "bad" ? "alert" : "status";
  return element("div", { class: `banner ${style}` }, icon(picture), element("span", { role }, text), ...controls);
}
