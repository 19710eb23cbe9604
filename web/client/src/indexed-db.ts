import type { Draft, DraftStore } from "./drafts.ts";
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

/** Drafts that survive a reload or a closed tab. */
export class IndexedDbDrafts implements DraftStore {
  readonly #ownership = new Ownership();
  readonly #lastKeys = new Map<string, number>();
  #database: Promise<IDBDatabase> | undefined;

  /** `scope` names the server and the account or link, whose drafts are kept apart from others. */
  constructor(private readonly scope: string) {}

  async claim(): Promise<Draft[]> {
    const store = async (): Promise<IDBObjectStore> => (await this.#open()).transaction("drafts").objectStore("drafts");
    const keys = (await result((await store()).getAllKeys())) as [string, number][];
    const lastKeys = new Map(keys);
    const claims = [...lastKeys.keys()].map(async (id) => {
      if (this.#ownership.holds(id) || !(await this.#ownership.acquire(id, false))) return [];
      const [draft, ...steps] = (await result((await store()).getAll(recordsOf(id)))) as [Draft?, ...Step[][]];
      if (!draft?.state) {
        await this.release(id, false);
        return [];
      }
      this.#lastKeys.set(id, steps.length);
      return [{ ...draft, steps: steps.flat() }];
    });
    return (await Promise.all(claims)).flat();
  }

  async write(draft: Draft): Promise<void> {
    const locked = this.#lastKeys.has(draft.id) || this.#ownership.acquire(draft.id, true);
    this.#lastKeys.set(draft.id, 0);
    const written = this.#change((store) => {
      store.delete(recordsOf(draft.id));
      store.put(draft, [draft.id, 0]);
    });
    await Promise.all([locked, written]);
  }

  async append(id: string, steps: Step[]): Promise<void> {
    const key = (this.#lastKeys.get(id) ?? 0) + 1;
    this.#lastKeys.set(id, key);
    await this.#change((store) => store.put(steps, [id, key]));
  }

  async release(id: string, keep: boolean): Promise<void> {
    this.#lastKeys.delete(id);
    await this.#change((store) => keep || store.delete(recordsOf(id)));
    this.#ownership.release(id);
  }

  #open(): Promise<IDBDatabase> {
    if (!this.#database) {
      const request = indexedDB.open(`infinote-drafts ${this.scope}`, 1);
      request.onupgradeneeded = () => request.result.createObjectStore("drafts");
      this.#database = result(request);
    }
    return this.#database;
  }

  async #change(change: (store: IDBObjectStore) => unknown): Promise<void> {
    const transaction = (await this.#open()).transaction("drafts", "readwrite");
    change(transaction.objectStore("drafts"));
    // At once, so that it survives a tab that closes right after a key.
    transaction.commit();
    await new Promise((resolve, reject) => {
      transaction.oncomplete = resolve;
      transaction.onabort = () => reject(transaction.error ?? new Error("IndexedDB failed"));
    });
  }
}
