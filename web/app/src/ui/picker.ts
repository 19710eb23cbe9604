// A dialog that narrows a list as one types.

import type { Action } from "./controls";
import { openDialog } from "./dialog";
import { element, fill, uniqueId } from "./dom";
import { icon, type IconName } from "./icons";
import { attempt } from "./toasts";

export interface Choice {
  name: string;
  /** The folder that it is in. */
  place: string;
  icon: IconName;
  action: Action;
}

export interface Picker {
  dialog: HTMLDialogElement;
  offer(choices: Choice[], isComplete: boolean): void;
}

const MOST_SHOWN = 50;

/** Case and accents do not count. */
function folded(text: string): string {
  return text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
}

/** Those that have every word, with matches in the name before matches in the folder. */
function matching(choices: Choice[], query: string): Choice[] {
  const words = folded(query).split(/\s+/).filter(Boolean);
  const starting: Choice[] = [];
  const containing: Choice[] = [];
  const others: Choice[] = [];
  for (const choice of choices) {
    const name = folded(choice.name);
    const whole = `${folded(choice.place)}/${name}`;
    if (!words.every((word) => whole.includes(word))) continue;
    if (name.startsWith(words[0] ?? "")) starting.push(choice);
    else if (words.every((word) => name.includes(word))) containing.push(choice);
    else others.push(choice);
  }
  return [...starting, ...containing, ...others];
}

export function openPicker(title: string, label: string): Picker {
  const list = element("div", { id: uniqueId(), class: "choices", role: "listbox", "aria-label": "Matches" });
  const input = element("input", { role: "combobox", "aria-controls": list.id, "aria-expanded": "false", "aria-label": label, placeholder: label, autofocus: true, autocomplete: "off", autocapitalize: "off" });
  const state = element("p", { class: "hint", role: "status" });
  const dialog = openDialog(title, "wide", input, list, state);
  let all: Choice[] = [];
  let complete = false;
  let shown: Choice[] = [];
  let selected = 0;

  function choose(choice: Choice | undefined): void {
    if (!choice) return;
    dialog.close();
    attempt(choice.action);
  }

  function select(index: number): void {
    selected = index;
    for (const [each, row] of [...list.children].entries()) row.ariaSelected = String(each === index);
    const row = list.children[index];
    row?.scrollIntoView({ block: "nearest" });
    if (row) input.setAttribute("aria-activedescendant", row.id);
    else input.removeAttribute("aria-activedescendant");
  }

  function option(choice: Choice): HTMLElement {
    const name = element("span", { class: "label" }, choice.name);
    const row = element("div", { id: uniqueId(), role: "option" }, icon(choice.icon), name, element("span", { class: "hint" }, choice.place));
    row.addEventListener("click", () => choose(choice));
    return row;
  }

  function render(index: number): void {
    const matches = matching(all, input.value);
    shown = matches.slice(0, MOST_SHOWN);
    fill(list, ...shown.map(option));
    list.hidden = shown.length === 0;
    input.ariaExpanded = String(!list.hidden);
    if (!complete) state.textContent = "Looking through the folders…";
    else if (matches.length > MOST_SHOWN) state.textContent = `The first ${MOST_SHOWN} of ${matches.length}. Type to narrow them.`;
    else if (all.length === 0) state.textContent = "There is nothing to choose from yet.";
    else state.textContent = ["Nothing matches.", "1 match"][matches.length] ?? `${matches.length} matches`;
    select(Math.max(0, Math.min(index, shown.length - 1)));
  }

  input.addEventListener("input", () => render(0));
  input.addEventListener("keydown", (event) => {
    if (event.isComposing) return;
    if (event.key === "Enter") choose(shown[selected]);
    else if (event.key === "ArrowDown") select(Math.max(0, Math.min(selected + 1, shown.length - 1)));
    else if (event.key === "ArrowUp") select(Math.max(selected - 1, 0));
    else return;
    event.preventDefault();
  });
  render(0);
  return {
    dialog,
    offer(choices: Choice[], isComplete: boolean): void {
      all = choices;
      complete = isComplete;
      render(selected);
    },
  };
}
