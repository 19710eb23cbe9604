import type { Draft, DraftStore } from "./drafts.ts";
import { InfinoteError } from "./errors.ts";
import { randomToken } from "./messages.ts";
import { Ownership } from "./ownership.ts";
import type { Step } from "./replica.ts";

function result<T>(request: IDBRequest<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    request.onsuccess = () => resolve(request.result);
    request.onerror = () => reject(request.error ?? new Error("IndexedDB failed"));
  });
}

/** A draft's records have the keys `[id, 0]`, for its state, and `[id, 1]` and so on for its steps. */
function recordsOf(id: string): IDBKeyRange {
  return IDBKeyRange.bound([id, 0], [id, Infinity]);
}

/** The key of a record that stays behind when a draft is taken from an owner who may only be frozen. */
function fenceOf(id: string): string {
  return `taken ${id}`;
}

function completion(transaction: IDBTransaction): Promise<unknown> {
  return new Promise((resolve, reject) => {
    transaction.oncomplete = resolve;
    transaction.onabort = () => reject(transaction.error ?? new Error("IndexedDB failed"));
  });
}

/** Drafts that survive a reload or a closed tab. */
export class IndexedDbDrafts implements DraftStore {
  readonly #ownership = new Ownership();
  readonly #lastKeys = new Map<string, number>();
  #database: Promise<IDBDatabase> | undefined;

  /** `scope` names the server and the account or link, whose drafts are kept apart from others. */
  constructor(private readonly scope: string) {}

  async claim(): Promise<Draft[]> {
    const store = (await this.#open()).transaction("drafts").objectStore("drafts");
    // Arrays sort behind strings, so this leaves out the fences.
    const keys = (await result(store.getAllKeys(IDBKeyRange.lowerBound([])))) as [string, number][];
    const claims = [...new Map(keys).keys()].map(async (id) => {
      if (this.#ownership.holds(id) || !(await this.#ownership.acquire(id, false))) return [];
      const draft = await this.#take(id);
      if (draft?.id !== id) this.#ownership.release(id);
      return draft ? [draft] : [];
    });
    return (await Promise.all(claims)).flat();
  }

  async write(draft: Draft): Promise<void> {
    const locked = this.#lastKeys.has(draft.id) || this.#ownership.acquire(draft.id, true);
    this.#lastKeys.set(draft.id, 0);
    const written = this.#changeOwn(draft.id, (store) => {
      store.delete(recordsOf(draft.id));
      store.put(draft, [draft.id, 0]);
    });
    await Promise.all([locked, written]);
  }

  async append(id: string, steps: Step[]): Promise<void> {
    const key = (this.#lastKeys.get(id) ?? 0) + 1;
    this.#lastKeys.set(id, key);
    await this.#changeOwn(id, (store) => store.put(steps, [id, key]));
  }

  async release(id: string, keep: boolean): Promise<void> {
    this.#lastKeys.delete(id);
    await this.#change((store) => keep || store.delete(recordsOf(id)));
    this.#ownership.release(id);
  }

  /** Reads a draft. If its owner may wake up, the same transaction moves it to a new id and fences off the old one. */
  async #take(id: string): Promise<Draft | undefined> {
    const transaction = (await this.#open()).transaction("drafts", "readwrite");
    const store = transaction.objectStore("drafts");
    const [first, ...steps] = (await result(store.getAll(recordsOf(id)))) as [Draft?, ...Step[][]];
    if (!first?.state) {
      store.delete(recordsOf(id));
      return undefined;
    }
    const draft = { ...first, steps: [...first.steps, ...steps.flat()] };
    if (this.#ownership.isCertain) {
      this.#lastKeys.set(id, steps.length);
      return draft;
    }
    draft.id = randomToken();
    this.#lastKeys.set(draft.id, 0);
    store.delete(recordsOf(id));
    store.put(true, fenceOf(id));
    store.put(draft, [draft.id, 0]);
    await Promise.all([this.#ownership.acquire(draft.id, true), completion(transaction)]);
    return draft;
  }

  #open(): Promise<IDBDatabase> {
    if (!this.#database) {
      const request = indexedDB.open(`infinote-drafts ${this.scope}`, 1);
      request.onupgradeneeded = () => request.result.createObjectStore("drafts");
      this.#database = result(request);
    }
    return this.#database;
  }

  async #changeOwn(id: string, change: (store: IDBObjectStore) => unknown): Promise<void> {
    if (this.#ownership.isCertain) return this.#change(change);
    let probe: IDBRequest | undefined;
    await this.#change((store) => {
      // Adding a key that exists aborts the transaction. Reading it would put off the commit.
      probe = store.add(true, fenceOf(id));
      store.delete(fenceOf(id));
      change(store);
    }).catch((error: unknown) => {
      const isFenced = probe?.error?.name === "ConstraintError";
      throw isFenced ? new InfinoteError("TAKEN_OVER", "another tab has taken over the draft") : error;
    });
  }

  async #change(change: (store: IDBObjectStore) => unknown): Promise<void> {
    const transaction = (await this.#open()).transaction("drafts", "readwrite");
    change(transaction.objectStore("drafts"));
    // At once, so that it survives a tab that closes right after a key.
    transaction.commit();
    await completion(transaction);
  }
}
