// Modal dialogs. The browser's own element keeps the focus inside, and gives it back.

import { button, field, iconButton } from "./controls";
import { element, uniqueId, type Child } from "./dom";
import { causeOf, sentence, toasts } from "./toasts";

export function openDialog(title: string, style: string, ...content: Child[]): HTMLDialogElement {
  const heading = element("h2", { id: uniqueId() }, title);
  const close = iconButton("close", "Close", () => dialog.close());
  const head = element("div", { class: "dialog-head" }, heading, close);
  const body = element("div", { class: "dialog-body" }, ...content);
  const dialog: HTMLDialogElement = element("dialog", { class: style, "aria-labelledby": heading.id }, head, body);
  dialog.addEventListener("close", () => {
    if (dialog.contains(toasts)) document.body.append(toasts);
    dialog.remove();
  });
  dialog.addEventListener("mousedown", (event) => {
    if (event.target === dialog) dialog.close();
  });
  document.body.append(dialog);
  dialog.showModal();
  return dialog;
}

/** A form that shows why `submit` failed, and keeps what was typed. */
export function form(submit: () => unknown, fields: Child[], ...buttons: Child[]): HTMLFormElement {
  const failure = element("p", { class: "form-failure", role: "alert" });
  const result = element("form", {}, ...fields, failure, element("div", { class: "actions" }, ...buttons));
  async function run(): Promise<void> {
    result.ariaBusy = "true";
    failure.textContent = "";
    try {
      await submit();
    } catch (error) {
      failure.textContent = sentence(causeOf(error));
    }
    result.ariaBusy = null;
  }
  result.addEventListener("submit", (event) => {
    event.preventDefault();
    if (!result.ariaBusy) void run();
  });
  return result;
}

export function submitButton(label: string, style = "primary"): HTMLButtonElement {
  return element("button", { type: "submit", class: `button ${style}` }, label);
}

/** A dialog around a form. It closes once `submit` has succeeded. */
export function formDialog(title: string, fields: Child[], confirm: HTMLElement, submit: () => unknown): HTMLDialogElement {
  async function finish(): Promise<void> {
    await submit();
    dialog.close();
  }
  const dialog: HTMLDialogElement = openDialog(title, "", form(finish, fields, button("Cancel", () => dialog.close()), confirm));
  return dialog;
}

interface NameQuestion {
  title: string;
  value: string;
  confirm: string;
  hint?: string;
}

export function askForName(question: NameQuestion, submit: (name: string) => unknown): void {
  const { title, value, confirm, hint } = question;
  const input = element("input", { value, required: true, autofocus: true, autocomplete: "off", autocapitalize: "off", spellcheck: "false" });
  const fields = [field("Name", input), hint && element("p", { class: "hint" }, hint)];
  const dot = value.lastIndexOf(".");
  const ending = dot > 0 ? value.slice(dot) : "";
  function typedName(): string {
    const name = input.value.trim();
    // The ending is not selected, so typing a whole name doubles it.
    const isDoubled = ending !== "" && name !== value && name.endsWith(ending + ending);
    return isDoubled ? name.slice(0, -ending.length) : name;
  }
  formDialog(title, fields, submitButton(confirm), () => submit(typedName()));
  input.setSelectionRange(0, value.length - ending.length);
}

export function confirmLoss(title: string, text: string, confirm: string, submit: () => unknown): void {
  formDialog(title, [element("p", {}, text)], submitButton(confirm, "danger"), submit);
}
