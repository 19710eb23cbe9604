// Keys that are typed while a note opens. They would be lost, or would steer the tree to another note.

/** Undefined while keys go their usual way. */
let held: string[] | undefined;

/** Keeps typing until it is taken. A click, or a key that is not typing, means that the user has moved on. */
export function holdTyping(): void {
  held ??= [];
}

/** Gives what was held, and lets keys through again. */
export function takeTyping(): string {
  const text = held?.join("") ?? "";
  held = undefined;
  return text;
}

function press(event: KeyboardEvent): void {
  const { key } = event;
  if (!held || ["Shift", "CapsLock", "Alt", "AltGraph", "Control", "Meta", "Dead"].includes(key)) return;
  // Windows reports AltGr as Ctrl with Alt.
  const isCommand = event.metaKey || (event.ctrlKey && !event.altKey);
  const character = key === "Enter" ? "\n" : key;
  if (key === "Backspace") {
    held.pop();
  } else if (isCommand || Array.from(character).length !== 1) {
    held = undefined;
    return;
  } else if (held.length > 0 || character.trim() !== "") {
    // Enter and the space bar open notes, and pressing one twice must not edit the note.
    held.push(character);
  }
  event.preventDefault();
  event.stopPropagation();
}

addEventListener("keydown", press, { capture: true });
addEventListener("pointerdown", takeTyping, { capture: true });
addEventListener("popstate", takeTyping, { capture: true });
