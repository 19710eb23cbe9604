// Unsent typing, marked with the login that it was typed under. No other login sends it.

import { IndexedDbDrafts, draftText, hasUnsavedEdits, type Draft } from "@infinote/client";
import { showKeptTyping, type KeptText } from "./dialogs/kept-typing";
import { recall } from "./preferences";
import { baseUrl, linkSecret } from "./routes";
import { button } from "./ui/controls";
import { notice } from "./ui/toasts";

/** A guest's draft has no typist, so a guest who is refused can log in to send it. */
interface SignedDraft extends Draft {
  typist?: string | undefined;
}

class SignedDrafts extends IndexedDbDrafts {
  /** This tab's login. Another tab may change the one that the browser remembers. */
  typist = linkSecret === undefined && recall("token") !== undefined ? recall("account") : undefined;
  /** The logins whose drafts this tab has left alone. */
  private readonly waiting = new Set<string>();

  override async claim(): Promise<Draft[]> {
    const own: Draft[] = [];
    const found: SignedDraft[] = await super.claim();
    for (const draft of found) {
      if (draft.typist === undefined || draft.typist === this.typist) {
        own.push(draft);
      } else {
        await this.release(draft.id, true);
        if (hasUnsavedEdits(draft)) this.waiting.add(draft.typist);
      }
    }
    for (const name of this.waiting) {
      const show = button("Show", async () => showKeptTyping(name, await this.keptFor(name)));
      notice(`This browser keeps typing by “${name}” that is not saved yet. It is sent when “${name}” logs in here again.`, show);
    }
    return own;
  }

  /** Holds no draft afterwards, so that its typist can still send it from another tab. */
  private async keptFor(name: string): Promise<KeptText[]> {
    const found: SignedDraft[] = await super.claim();
    await Promise.all(found.map((draft) => this.release(draft.id, true)));
    const unsent = found.filter((draft) => draft.typist === name && hasUnsavedEdits(draft));
    return unsent.map((draft) => ({ path: draft.path, text: draftText(draft), discard: () => this.discard(draft) }));
  }

  /** A claim can give a draft a new id, so it is known by its content. One that was typed in since stays. */
  private async discard(unwanted: SignedDraft): Promise<void> {
    const found: SignedDraft[] = await super.claim();
    const same = found.find((draft) => draft.typist === unwanted.typist && draft.path === unwanted.path && draftText(draft) === draftText(unwanted));
    await Promise.all(found.map((draft) => this.release(draft.id, draft !== same)));
    if (!same) throw new Error("another tab has taken up that typing");
  }

  override write(draft: Draft): Promise<void> {
    const signed: SignedDraft = { ...draft, typist: this.typist };
    return super.write(signed);
  }

  /** Whether the drafts that this tab holds are the ones for `login` to send. */
  suit(login: string | undefined): boolean {
    if (this.typist !== undefined) return login === this.typist;
    return login === undefined || !this.waiting.has(login);
  }
}

// A link has drafts of its own. A part of the secret tells links apart without giving it away.
export const drafts = new SignedDrafts(linkSecret === undefined ? `${baseUrl} page` : `${baseUrl} link ${linkSecret.slice(0, 8)}`);
