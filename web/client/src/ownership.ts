// Which tab owns a draft.

const ANSWER_MS = 1000;

/** Locks that end with their tab. Insecure origins lack Web Locks, so there the tabs ask each other. */
export class Ownership {
  readonly #held = new Map<string, () => void>();
  readonly #contested = new Set<string>();
  readonly #channel: BroadcastChannel | undefined;

  constructor() {
    if ("locks" in navigator) return;
    const channel = new BroadcastChannel("infinote-drafts");
    channel.onmessage = ({ data }: MessageEvent<{ asks?: string; has?: string }>) => {
      if (data.asks && this.#held.has(data.asks)) channel.postMessage({ has: data.asks });
      if (data.has) this.#contested.add(data.has);
    };
    this.#channel = channel;
  }

  /** A frozen tab keeps its locks, but answers no questions. */
  get isCertain(): boolean {
    return !this.#channel;
  }

  holds(id: string): boolean {
    return this.#held.has(id);
  }

  /** Nobody else can know of an id that `isNew`. */
  async acquire(id: string, isNew: boolean): Promise<boolean> {
    if (!this.#channel) {
      return new Promise((resolve, reject) => {
        const hold = (lock: Lock | null): Promise<void> | undefined => {
          resolve(lock !== null);
          return lock ? new Promise((release) => this.#held.set(id, release)) : undefined;
        };
        navigator.locks.request(`infinote-draft-${id}`, { ifAvailable: true }, hold).catch(reject);
      });
    }
    this.#held.set(id, () => undefined);
    if (isNew) return true;
    this.#channel.postMessage({ asks: id });
    await new Promise((resolve) => setTimeout(resolve, ANSWER_MS));
    if (this.#contested.delete(id)) this.#held.delete(id);
    return this.#held.has(id);
  }

  release(id: string): void {
    this.#held.get(id)?.();
    this.#held.delete(id);
  }
}
