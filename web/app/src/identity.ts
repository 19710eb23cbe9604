// The name and colour under which others see this visitor.

import { recall, remember } from "./preferences";

const QUALITIES = "Bold Brisk Calm Clever Eager Gentle Jolly Keen Kind Lively Merry Nimble Quiet Swift Witty Wise".split(" ");
const ANIMALS = "Badger Beaver Crane Falcon Finch Fox Gecko Hare Heron Ibex Lynx Marten Otter Owl Puffin Wren".split(" ");

function anyOf(words: string[]): string {
  return words[Math.floor(Math.random() * words.length)] ?? "";
}

export function guestName(): string {
  const name = recall("name") ?? `${anyOf(QUALITIES)} ${anyOf(ANIMALS)}`;
  remember("name", name);
  return name;
}

export function ownHue(): number {
  const stored = Number(recall("hue"));
  const hue = stored >= 0 && stored <= 1 ? stored : Math.random();
  remember("hue", String(hue));
  return hue;
}
