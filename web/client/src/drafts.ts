import { Replica, type ReplicaState, type Step } from "./replica.ts";

/** What a note's replica was, and what has happened to it since. */
export interface Draft {
  id: string;
  path: string;
  state: ReplicaState;
  steps: Step[];
}

/** A tab that is closed leaves a draft of each open note, even if all was saved. */
export function hasUnsavedEdits(draft: Draft): boolean {
  return !Replica.restore(draft.state, draft.steps).isSaved;
}

/** Keeps unsaved edits. A store serves one server and account; a draft has one owner at a time. */
export interface DraftStore {
  /** Takes over the drafts that nobody owns. */
  claim(): Promise<Draft[]>;
  /** Makes or replaces a draft, which the caller then owns. Calls take effect in their order. */
  write(draft: Draft): Promise<void>;
  append(id: string, steps: Step[]): Promise<void>;
  /** Gives a draft up, and deletes it unless it is to be kept. */
  release(id: string, keep: boolean): Promise<void>;
}

/** Past so many steps, writing the state anew is cheaper than keeping them. */
const MAX_STEPS = 50_000;

/** Writes one note's draft. A key costs one small record, however long the text is. */
export class DraftWriter {
  #unwritten: Step[] = [];
  #count = 0;
  #isBroken = false;
  #wasSaved = true;

  constructor(
    private readonly store: DraftStore,
    private readonly id: string,
    private readonly report: (error: unknown) => void,
  ) {}

  async rewrite(path: string, replica: Replica): Promise<void> {
    this.#unwritten = [];
    this.#count = 0;
    this.#isBroken = false;
    this.#wasSaved = replica.isSaved;
    await this.store.write({ id: this.id, path, state: replica.state(), steps: [] }).catch((error: unknown) => this.#fail(error));
  }

  add(step: Step): void {
    if (this.#isBroken) return;
    this.#unwritten.push(step);
    this.#count++;
  }

  flush(path: string, replica: Replica): void {
    if (this.#count > MAX_STEPS) void this.rewrite(path, replica);
    // Others' edits matter to a draft only once it has own ones.
    const hasOwn = !this.#wasSaved || !replica.isSaved;
    if (!hasOwn || this.#unwritten.length === 0) return;
    this.#wasSaved = replica.isSaved;
    this.store.append(this.id, this.#unwritten).catch((error: unknown) => this.#fail(error));
    this.#unwritten = [];
  }

  release(keep: boolean): void {
    this.store.release(this.id, keep).catch(this.report);
  }

  /** A draft with a gap, or with an old token, would garble the text or send an edit twice. */
  #fail(error: unknown): void {
    if (this.#isBroken) return;
    this.#isBroken = true;
    this.#unwritten = [];
    this.release(false);
    this.report(error);
  }
}
