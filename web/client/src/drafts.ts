import { asError } from "./errors.ts";
import { randomToken } from "./messages.ts";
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

/**
 * Keeps unsaved edits. A store serves one server and account; a draft has one owner at a time.
 * If `claim` can mistake a silent owner for a closed one, that owner's later writes must fail with `TAKEN_OVER`.
 */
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
  #id: string;
  #unwritten: Step[] = [];
  #count = 0;
  #isBroken = false;
  /** Others' edits can wait for the next own step: a draft that lacks them catches up like any other. */
  #isDue = false;
  /** Whether the store has unsaved edits, which whoever takes the draft over will send. */
  #hasStoredEdits: boolean;

  /** `onTaken` is told that the draft has another owner, and whether they got edits to send. */
  constructor(
    private readonly store: DraftStore,
    claimed: Draft | undefined,
    private readonly report: (error: unknown) => void,
    private readonly onTaken: (hadEdits: boolean) => void,
  ) {
    this.#id = claimed?.id ?? randomToken();
    this.#hasStoredEdits = claimed !== undefined;
  }

  async rewrite(path: string, replica: Replica): Promise<void> {
    this.#unwritten = [];
    this.#count = 0;
    this.#isBroken = false;
    await this.#watch(this.store.write({ id: this.#id, path, state: replica.state(), steps: [] }), replica.isSaved);
  }

  add(step: Step): void {
    if (this.#isBroken) return;
    this.#unwritten.push(step);
    this.#count++;
    this.#isDue ||= step.kind !== "remote";
  }

  flush(path: string, replica: Replica): void {
    if (this.#count > MAX_STEPS) void this.rewrite(path, replica);
    if (this.#isDue && this.#unwritten.length > 0) void this.#append(replica);
    this.#isDue = false;
  }

  /** Settles once `onTaken` has been told, if another tab has taken unsaved edits. */
  async checkOwner(replica: Replica): Promise<void> {
    if (this.#hasStoredEdits && !this.#isBroken) await this.#append(replica);
  }

  release(keep: boolean): void {
    this.store.release(this.#id, keep).catch(this.report);
  }

  #append(replica: Replica): Promise<void> {
    return this.#watch(this.store.append(this.#id, this.#unwritten.splice(0)), replica.isSaved);
  }

  async #watch(writing: Promise<void>, isSaved: boolean): Promise<void> {
    const id = this.#id;
    try {
      await writing;
      this.#hasStoredEdits = !isSaved;
    } catch (error) {
      if (id === this.#id) this.#fail(error);
    }
  }

  /** A draft with a gap, or with an old token, would garble the text or send an edit twice. */
  #fail(error: unknown): void {
    if (this.#isBroken) return;
    const hadEdits = this.#hasStoredEdits;
    this.#isBroken = true;
    this.#unwritten = [];
    this.#count = 0;
    this.release(false);
    if (asError(error).code !== "TAKEN_OVER") {
      this.report(error);
      return;
    }
    this.#id = randomToken();
    this.#hasStoredEdits = false;
    this.onTaken(hadEdits);
  }
}
