import { type Connection, DIRECTORY } from "./connection.ts";
import { InfinoteError, asError, disconnected } from "./errors.ts";
import { Emitter } from "./events.ts";
import { type User, freeName, readUser } from "./messages.ts";
import { wellFormed } from "./unicode.ts";
import { type XmlElement, escapeText, numberOf, xml } from "./xml.ts";

export interface ChatLine {
  kind: "normal" | "emote" | "userjoin" | "userpart";
  name: string;
  text: string;
  /** Unix seconds. */
  time: number;
}

const MAX_LINES = 1000;

/** The server's chat, from `Client.chat`. The user joins with their first line. */
export class Chat extends Emitter<{ change: []; line: [line: ChatLine] }> {
  lines: ChatLine[] = [];
  readonly users = new Map<number, User>();
  #session: { connection: Connection; group: string; joined?: Promise<number> | undefined } | undefined;
  #isLive = false;

  /** @internal */
  constructor(private readonly name: () => string) {
    super();
  }

  /** Not while offline, or if the server has no chat for this account. */
  get isAvailable(): boolean {
    return this.#isLive;
  }

  async say(text: string, kind: "normal" | "emote" = "normal"): Promise<void> {
    const session = this.#session;
    if (!session || !this.#isLive) throw disconnected();
    session.joined ??= this.#join(session.connection, session.group);
    const user = await session.joined.catch((error: unknown) => {
      session.joined = undefined;
      throw error;
    });
    const type = kind === "emote" ? kind : undefined;
    const said = wellFormed(text).replaceAll("\0", "\ufffd");
    session.connection.send(session.group, xml("message", { user, type }, escapeText(said)));
    this.#add(kind, user, said);
    this.emit("change");
  }

  /** @internal */
  async attach(connection: Connection): Promise<void> {
    const offer = await connection.request("subscribe-chat", {}).catch(() => undefined);
    if (!offer) return;
    const group = offer.attributes.group ?? "";
    this.#session = { connection, group };
    connection.groups.set(group, (message) => this.#receive(message));
    connection.send(DIRECTORY, xml("subscribe-ack"));
  }

  /** @internal */
  detach(): void {
    this.#session = undefined;
    this.#isLive = false;
    this.emit("change");
  }

  async #join(connection: Connection, group: string): Promise<number> {
    for (const refused = new Set<string>(); refused.size < 20; ) {
      const name = freeName(this.name(), this.users.values(), refused);
      try {
        return numberOf(await connection.request("user-join", { name }, { group }), "id");
      } catch (error) {
        if (asError(error).code !== "USER_NAME_IN_USE") throw error;
        refused.add(name);
      }
    }
    throw new InfinoteError("USER_NAME_IN_USE", "the name is in use");
  }

  #add(kind: ChatLine["kind"], user: number, text: string, time = Date.now() / 1000): void {
    const line = { kind, name: this.users.get(user)?.name ?? "", text, time };
    if (this.lines.push(line) > MAX_LINES) this.lines.shift();
    if (this.#isLive) this.emit("line", line);
  }

  #receive(message: XmlElement): void {
    const id = numberOf(message, "id");
    switch (message.name) {
      case "sync-begin":
        this.lines = [];
        this.users.clear();
        break;
      case "sync-user":
      case "user-join":
      case "user-rejoin":
        this.users.set(id, readUser(message));
        if (this.#isLive) this.#add("userjoin", id, "");
        break;
      case "user-status-change": {
        const user = this.users.get(id);
        if (user) user.status = readUser(message).status;
        if (user?.status === "unavailable") this.#add("userpart", id, "");
        break;
      }
      case "message": {
        const kind = (message.attributes.type ?? "normal") as ChatLine["kind"];
        this.#add(kind, numberOf(message, "user"), message.text, numberOf(message, "time") || undefined);
        break;
      }
      case "sync-end":
        this.#session?.connection.send(this.#session.group, xml("sync-ack"));
        this.#isLive = true;
        break;
      case "session-close":
        this.detach();
    }
    if (this.#isLive) this.emit("change");
  }
}
