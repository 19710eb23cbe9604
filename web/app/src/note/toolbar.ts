// The buttons above the text.

import { openSearchPanel } from "@codemirror/search";
import type { Command, EditorView } from "@codemirror/view";
import { redo, undo } from "@infinote/client/codemirror";
import { button, iconButton } from "../ui/controls";
import { element } from "../ui/dom";
import type { IconName } from "../ui/icons";
import * as formatting from "./formatting";

const FORMATS: [IconName, string, Command][] = [
  ["heading", "Heading", formatting.heading],
  ["bold", "Bold", formatting.bold],
  ["italic", "Italic", formatting.italic],
  ["list", "List", formatting.list],
  ["task", "Task", formatting.task],
  ["code", "Code", formatting.code],
  ["link", "Link", formatting.link],
];

export interface Switches {
  authors: boolean;
  preview: boolean;
}

export class Toolbar {
  readonly element: HTMLElement;
  private readonly undoing: HTMLElement;
  private readonly formats: HTMLElement;
  private readonly authors: HTMLElement;
  private readonly preview: HTMLElement;

  constructor(view: EditorView, toggle: (which: keyof Switches) => void) {
    function command(picture: IconName, label: string, run: Command): HTMLElement {
      return iconButton(picture, label, () => {
        view.focus();
        run(view);
      });
    }
    this.undoing = element("div", { class: "top-actions" }, command("undo", "Undo", undo), command("redo", "Redo", redo));
    this.formats = element("div", { class: "formatting" }, ...FORMATS.map((format) => command(...format)));
    this.authors = button("Authors", () => toggle("authors"), "quiet", "authors");
    this.authors.title = "Colour the text by who wrote it";
    this.preview = button("Preview", () => toggle("preview"), "quiet", "preview");
    const search = command("search", "Search and replace", openSearchPanel);
    this.element = element("div", { class: "toolbar" }, this.undoing, this.formats, element("div", { class: "spacer" }), search, this.authors, this.preview);
  }

  show(switches: Switches, isWritable: boolean, isMarkdown: boolean): void {
    this.undoing.hidden = !isWritable;
    this.formats.hidden = !isWritable || !isMarkdown;
    this.preview.hidden = !isMarkdown;
    this.authors.ariaPressed = String(switches.authors);
    this.preview.ariaPressed = String(switches.preview);
  }
}
