// An open note: its text, preview, people and state.

import { Compartment } from "@codemirror/state";
import { EditorView, type ViewUpdate } from "@codemirror/view";
import type { Note, TreeNode } from "@infinote/client";
import { collaborate, showAuthors } from "@infinote/client/codemirror";
import { client } from "../connection";
import { copy, download } from "../files/save";
import { showStatus, topActions, topMenu, type Status } from "../frame";
import { recall, remember } from "../preferences";
import { resolveLink, type Path } from "../routes";
import { changeItems, share } from "../tree/actions";
import { mayShare } from "../tree/nodes";
import { banner } from "../ui/banner";
import { button } from "../ui/controls";
import { batched, element, fill, fillIfChanged, narrowScreen } from "../ui/dom";
import { menuButton, type MenuItems } from "../ui/menu";
import { attempt, complain, sentence } from "../ui/toasts";
import { editorBasics, highlightAs } from "./editor";
import { isMarkdown } from "./languages";
import { peopleButtons } from "./people";
import { rememberPlace, returnToPlace } from "./places";
import { Toolbar, type Switches } from "./toolbar";

const PEOPLE_PAUSE_MS = 100;

export class NoteScreen {
  readonly element: HTMLElement;
  private readonly view: EditorView;
  private readonly toolbar: Toolbar;
  private readonly banners = element("div");
  private readonly people = element("div", { class: "people" });
  private readonly preview = element("section", { class: "preview", "aria-label": "Preview", tabindex: 0, hidden: true });
  private readonly authors = new Compartment();
  // On a phone the preview takes the text's place, so it starts off there.
  private readonly switches: Switches = { authors: recall("authors") === "true", preview: !narrowScreen.matches && recall("preview") !== "false" };
  private readonly stops: (() => void)[];
  private previewing: Promise<() => void> | undefined;
  private highlightedAs = "";
  private followed: number | undefined;
  private isOpen = true;

  constructor(readonly note: Note) {
    const editor = element("div", { class: "editor" });
    const colours = this.authors.of(showAuthors.of(this.switches.authors));
    const listener = EditorView.updateListener.of((update) => this.edited(update));
    this.view = new EditorView({ doc: note.text(), extensions: [collaborate(note), editorBasics, colours, listener], parent: editor });
    this.toolbar = new Toolbar(this.view, (which) => this.toggle(which));
    const panes = element("div", { class: "panes" }, editor, this.preview);
    this.element = element("div", { class: "screen note" }, this.toolbar.element, this.banners, panes);
    const renderPeople = batched(PEOPLE_PAUSE_MS, () => this.renderPeople());
    this.stops = [note.on("status", () => this.render()), note.on("warning", complain), note.on("users", renderPeople), note.on("carets", renderPeople), note.on("change", renderPeople)];

    const history = button("History", () => this.showHistory(), "quiet wide-only", "history");
    fill(topActions, this.people, history, mayShare() && button("Share", () => this.share(), "primary wide-only", "link"));
    fill(topMenu, menuButton("More actions", () => this.menuItems()));
    this.render();
    this.renderPeople();
  }

  get path(): Path {
    return this.note.path.split("/").slice(1);
  }

  get node(): TreeNode | undefined {
    return client.find(this.note.path);
  }

  private get name(): string {
    return this.path.at(-1) ?? "";
  }

  /** Goes on where this tab left the note, with what was typed while it opened. */
  resume(typed: string): void {
    returnToPlace(this.note.path, this.view);
    if (typed !== "" && !this.note.readOnly) this.view.dispatch(this.view.state.replaceSelection(typed), { userEvent: "input.type" });
  }

  focus(): void {
    this.view.focus();
  }

  close(): void {
    this.isOpen = false;
    for (const stop of this.stops) stop();
    rememberPlace(this.note.path, this.view);
    this.view.destroy();
    this.note.close();
  }

  /** For when the server will not take the text. */
  rescueButtons(): HTMLElement[] {
    const text = (): string => this.view.state.sliceDoc();
    return [button("Download text", () => download(this.name, text()), "", "download"), button("Copy text", () => copy(text()), "", "copy")];
  }

  render(): void {
    showStatus(this.status());
    this.toolbar.show(this.switches, !this.note.readOnly, isMarkdown(this.name));
    this.renderBanners();
    this.preview.hidden = !this.switches.preview || !isMarkdown(this.name);
    if (!this.preview.hidden) attempt(() => this.updatePreview());
    if (this.highlightedAs !== this.name) attempt(() => highlightAs(this.view, this.name));
    this.highlightedAs = this.name;
  }

  private status(): Status {
    const { status, hasUnsavedEdits, readOnly } = this.note;
    if (status === "refused" || status === "closed") return hasUnsavedEdits ? "failed" : "closed";
    if (status === "loading") return "connecting";
    return status === "saved" && readOnly ? "reading" : status;
  }

  private renderBanners(): void {
    const { cause, status } = this.note;
    const followed = this.followed === undefined ? undefined : this.note.users.get(this.followed);
    const banners: HTMLElement[] = [];
    if (cause) {
      const retry = button("Try again", () => this.note.retry());
      const discard = status === "refused" && button("Discard my edits", () => this.note.retry({ discard: true }));
      banners.push(banner("bad", "alert", `${sentence(cause.message)} Your text is still here.`, ...this.rescueButtons(), retry, discard));
    } else if (status === "offline") {
      banners.push(banner("warning", "offline", "You can keep typing. Your edits are merged when the server is back.", button("Try now", () => client.retryNow())));
    }
    if (followed) banners.push(banner("calm", "user", `Following ${followed.name}`, button("Stop following", () => this.follow(undefined))));
    fillIfChanged(this.banners, this, ...banners);
  }

  private renderPeople(): void {
    if (!this.isOpen) return;
    const { self, users } = this.note;
    const others = [...users.values()].filter((user) => user.status !== "unavailable" && user.id !== self?.id);
    const followed = others.find(({ id }) => id === this.followed);
    this.followed = followed?.id;
    const caret = followed && this.note.selectionOf(followed.id)?.caret;
    if (caret !== undefined) this.view.dispatch({ effects: EditorView.scrollIntoView(Math.min(caret, this.view.state.doc.length), { yMargin: 100 }) });
    const everybody = others.map(({ id }) => id).join();
    fillIfChanged(this.people, `${self?.id} ${everybody} ${this.followed}`, ...peopleButtons(self, others, this.followed, (id) => this.follow(id)));
    this.renderBanners();
  }

  private follow(id: number | undefined): void {
    this.followed = id;
    this.renderPeople();
  }

  private edited(update: ViewUpdate): void {
    if (update.docChanged && !this.preview.hidden) attempt(() => this.updatePreview());
    const isOwn = update.transactions.some((change) => ["input", "delete", "select"].some((kind) => change.isUserEvent(kind)));
    if (isOwn && this.followed !== undefined) this.follow(undefined);
  }

  private async updatePreview(): Promise<void> {
    this.previewing ??= import("./preview").then(({ startPreview }) => startPreview(this.preview, this.view, (target) => resolveLink(this.path, target)));
    (await this.previewing)();
  }

  private toggle(which: keyof Switches): void {
    this.switches[which] = !this.switches[which];
    if (which === "authors" || !narrowScreen.matches) remember(which, String(this.switches[which]));
    this.view.dispatch({ effects: this.authors.reconfigure(showAuthors.of(this.switches.authors)) });
    this.render();
  }

  private async showHistory(): Promise<void> {
    await (await import("../dialogs/history")).showHistory(this.note, this.name);
  }

  private async share(): Promise<void> {
    if (!this.node) throw new Error("sharing needs the server, which cannot be reached");
    await share(this.node);
  }

  private menuItems(): MenuItems {
    return [
      narrowScreen.matches && mayShare() && { label: "Share", icon: "link", action: () => this.share() },
      narrowScreen.matches && { label: "History", icon: "history", action: () => this.showHistory() },
      { label: "Download", icon: "download", action: () => download(this.name, this.view.state.sliceDoc()) },
      ...(this.node ? changeItems(this.node) : []),
    ];
  }
}
