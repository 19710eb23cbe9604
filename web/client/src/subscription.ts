import { type Connection, DIRECTORY } from "./connection.ts";
import { type InfinoteError, readError } from "./errors.ts";
import { Snapshot, type User, freeName, randomToken } from "./messages.ts";
import type { TreeNode } from "./tree.ts";
import { type Attributes, type XmlElement, xml } from "./xml.ts";

const MAX_JOIN_ATTEMPTS = 20;

/** One subscription to a text: its group, its snapshot and its join. */
export class Subscription {
  readonly token = randomToken();
  /** Until the synchronisation has ended. */
  snapshot: Snapshot | undefined = new Snapshot();
  /** The joined user's id. */
  user: number | undefined;
  /** By user, the pieces before the join, where the server starts to count requests. */
  readonly piecesSeen = new Map<number, number>();
  /** Messages that wait for a composition to end. */
  held: XmlElement[] = [];
  #joining: { seq: string; name: string } | undefined;
  readonly #refusedNames = new Set<string>();
  #outbox: string[] | undefined;

  constructor(
    readonly connection: Connection,
    private readonly group: string,
    readonly node: TreeNode,
  ) {}

  get isJoining(): boolean {
    return this.#joining !== undefined;
  }

  accept(history: Attributes, receive: (message: XmlElement) => void): void {
    this.connection.groups.set(this.group, receive);
    const child = xml("history", { token: this.token, compact: "yes", ...history });
    this.connection.send(DIRECTORY, xml("subscribe-ack", { id: this.node.id }, child));
  }

  send(message: string): void {
    if (this.#outbox) this.#outbox.push(message);
    else this.connection.send(this.group, message);
  }

  /** Sends nothing until `ready` has settled. */
  async sendAfter(ready: Promise<void>): Promise<void> {
    this.#outbox = [];
    await ready;
    const waiting = this.#outbox as string[] | undefined;
    this.#outbox = undefined;
    for (const message of waiting ?? []) this.send(message);
  }

  join(wanted: string, users: Iterable<User>, attributes: Attributes): void {
    const name = freeName(wanted, users, this.#refusedNames);
    this.#joining = { seq: String(this.connection.nextSeq()), name };
    this.send(xml("user-join", { ...this.#joining, ...attributes }));
  }

  /** What a message says about the own join, if anything. */
  joinAnswer(message: XmlElement): "joined" | "again" | InfinoteError | undefined {
    if (!this.#joining || this.connection.answered(message) !== this.#joining.seq) return undefined;
    this.#refusedNames.add(this.#joining.name);
    this.#joining = undefined;
    if (message.name !== "request-failed") return "joined";
    const error = readError(message);
    return error.code === "USER_NAME_IN_USE" && this.#refusedNames.size < MAX_JOIN_ATTEMPTS ? "again" : error;
  }

  end(): void {
    this.#outbox = undefined;
    this.connection.groups.delete(this.group);
    this.send(xml("session-unsubscribe"));
  }
}
