import { Connection, type Endpoint } from "./connection.ts";
import { InfinoteError, readError } from "./errors.ts";
import { Snapshot, type User } from "./messages.ts";
import { applyPiece } from "./operation.ts";
import { Rope, type Run } from "./rope.ts";
import { Subscription } from "./subscription.ts";
import { Tree } from "./tree.ts";
import type { Attributes } from "./xml.ts";

/** People who type at the same time share a version; those who take turns do not. */
const TURN_SECONDS = 2;

/** A stretch of editing without a long pause. */
export interface Version {
  revision: number;
  /** Unix seconds. The text before the oldest change that is kept has none. */
  time: number | undefined;
  authors: User[];
}

/** It uses a connection of its own, since one connection cannot subscribe to a note twice. */
export async function fetchSnapshot(endpoint: Endpoint, path: string, history: Attributes): Promise<Snapshot> {
  const connection = new Connection(endpoint);
  try {
    const node = await new Tree(connection).lookUp(path);
    const offer = await connection.request("subscribe-session", { id: node.id });
    const snapshot = new Snapshot();
    return await new Promise((resolve, reject) => {
      connection.afterClose.add(reject);
      new Subscription(connection, offer.attributes.group ?? "", node).accept(history, (message) => {
        if (message.name === "sync-end") resolve(snapshot);
        else if (message.name === "closing") reject(readError(message));
        else if (["sync-cancel", "session-close"].includes(message.name)) reject(new InfinoteError("FAILED", "the server cancelled the transfer"));
        else snapshot.add(message);
      });
    });
  } finally {
    connection.close();
  }
}

/** A note's past, as it was when it was fetched. */
export class History {
  readonly users: ReadonlyMap<number, User>;
  /** Texts that were asked for, by revision, so that a slider does not start from the end each time. */
  readonly #texts = new Map<number, Rope>();

  /** @internal */
  constructor(private readonly snapshot: Snapshot) {
    this.users = new Map(snapshot.users.map((user) => [user.id, user]));
    this.#texts.set(snapshot.revision, Rope.of(snapshot.runs));
  }

  get #oldest(): number {
    const first = this.snapshot.changes[0];
    return first ? first.revision - first.pieces.length : this.snapshot.revision;
  }

  /** Oldest first. A version ends at a pause of `pauseSeconds`, or a short one before a new author, and lasts at most ten times that. */
  versions(pauseSeconds = 30): Version[] {
    let last: Version = { revision: this.#oldest, time: undefined, authors: [] };
    const versions = [last];
    let start = 0;
    for (const { revision, time, user, pieces } of this.snapshot.changes) {
      if (pieces.length === 0) continue;
      const author = this.users.get(user);
      const pause = author && !last.authors.includes(author) ? Math.min(TURN_SECONDS, pauseSeconds) : pauseSeconds;
      if (last.time === undefined || time - last.time > pause || time - start > 10 * pauseSeconds) {
        last = { revision, time, authors: [] };
        versions.push(last);
        start = time;
      }
      Object.assign(last, { revision, time });
      if (author && !last.authors.includes(author)) last.authors.push(author);
    }
    return versions;
  }

  textAt(revision: number): string {
    return this.#ropeAt(revision).slice();
  }

  runsAt(revision: number): Run[] {
    return this.#ropeAt(revision).runs();
  }

  #ropeAt(revision: number): Rope {
    if (revision < this.#oldest || revision > this.snapshot.revision) {
      throw new InfinoteError("HISTORY_GONE", `there is no revision ${revision}`);
    }
    const start = Math.min(...[...this.#texts.keys()].filter((known) => known >= revision));
    let text = this.#texts.get(start) ?? Rope.empty;
    for (const change of this.snapshot.changes.toReversed()) {
      if (change.revision <= revision) break;
      const wanted = change.reverse.slice(Math.max(change.revision - start, 0), change.revision - revision);
      text = wanted.reduce(applyPiece, text);
    }
    this.#texts.set(revision, text);
    return text;
  }
}
