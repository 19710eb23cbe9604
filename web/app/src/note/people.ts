// Who is in the note.

import { avatar } from "../ui/controls";
import { element } from "../ui/dom";
import { icon } from "../ui/icons";
import { openMenu } from "../ui/menu";

export interface Person {
  id: number;
  name: string;
  hue: number;
}

const MOST_FACES = 4;

/** A button for each of the first few others, and one that lists everybody. */
export function peopleButtons(self: Person | undefined, others: Person[], followed: number | undefined, follow: (id: number | undefined) => void): HTMLElement[] {
  const toggle = (person: Person): void => follow(person.id === followed ? undefined : person.id);
  const faces = others.slice(0, MOST_FACES).map((person) => {
    const label = `Follow ${person.name}`;
    const attributes = { type: "button", title: label, "aria-label": label, "aria-pressed": String(person.id === followed) };
    const face = element("button", attributes, avatar(person.name, person.hue));
    face.addEventListener("click", () => toggle(person));
    return face;
  });
  if (others.length === 0) return [];

  const count = String(others.length + (self ? 1 : 0));
  const attributes = { type: "button", class: "everybody", title: "Who is here", "aria-label": `Who is here: ${count}`, "aria-haspopup": "menu" };
  const everybody = element("button", attributes, icon("user"), count);
  everybody.addEventListener("click", () => {
    openMenu(everybody, [
      self !== undefined && { label: `${self.name} (you)`, icon: avatar(self.name, self.hue), action: () => follow(undefined) },
      ...others.map((person) => ({ label: `Follow ${person.name}`, icon: avatar(person.name, person.hue), checked: person.id === followed, action: () => toggle(person) })),
    ]);
  });
  return [...faces, everybody];
}
