import { InfinoteError, asError, disconnected, readError } from "./errors.ts";
import { type Attributes, type XmlElement, XmlParser, childOf, textOf, xml } from "./xml.ts";

/** A password login, or the secret of a share link or login token. Guests have none. */
export type Credentials = { name: string; password: string } | { token: string };

/** The browser's `WebSocket`, or that of the package `ws`. */
export type WebSocketClass = new (url: string, protocol: string) => unknown;

export interface Endpoint {
  url: string;
  WebSocket: WebSocketClass;
  credentials: Credentials | undefined;
}

export const DIRECTORY = "InfDirectory";
const HEADER = '<stream:stream version="1.0" xmlns="jabber:client" xmlns:stream="http://etherx.jabber.org/streams" to="localhost">';
const SASL = "urn:ietf:params:xml:ns:xmpp-sasl";
const BEAT_MS = 3000;
/** So many beats without a byte make about the protocol's 13 s. Counting them forgives a frozen tab. */
const SILENT_BEATS = 5;

function opening(credentials: Credentials | undefined): string {
  let [mechanism, secret] = ["ANONYMOUS", "guest"];
  if (credentials && "token" in credentials) [mechanism, secret] = ["X-TOKEN", credentials.token];
  else if (credentials) [mechanism, secret] = ["PLAIN", `\0${credentials.name}\0${credentials.password}`];
  const response = btoa(String.fromCharCode(...new TextEncoder().encode(secret)));
  return HEADER + xml("auth", { xmlns: SASL, mechanism }) + xml("response", { xmlns: SASL }, response) + HEADER;
}

interface Waiting {
  last: string | undefined;
  parts: XmlElement[];
  resolve(answer: XmlElement): void;
  reject(error: InfinoteError): void;
}

/** One socket: the login, groups, requests and the heartbeat. */
export class Connection {
  /** Settles with the server's `<welcome>`. */
  readonly welcome: Promise<XmlElement>;
  readonly groups = new Map<string, (message: XmlElement) => void>();
  /** Called after each portion of input, and so even in a tab whose timers are throttled. */
  readonly afterInput = new Set<() => void>();
  readonly afterClose = new Set<(cause: InfinoteError) => void>();
  mechanisms: string[] | undefined;
  closedBy: InfinoteError | undefined;

  readonly #socket: WebSocket;
  readonly #timer: ReturnType<typeof setInterval>;
  readonly #waiting = new Map<string, Waiting>();
  #greet: ((welcome: XmlElement) => void) | undefined;
  #sequenceId = "";
  #nextSeq = 0;
  #output: string;
  #lastSent = Date.now();
  #silentBeats = 0;

  constructor(endpoint: Endpoint) {
    this.welcome = new Promise((resolve, reject) => {
      this.#greet = resolve;
      this.afterClose.add(reject);
    });
    this.welcome.catch(() => undefined);
    const parser = new XmlParser((message, group) => this.#receive(message, group));
    this.#output = opening(endpoint.credentials);
    this.#socket = new endpoint.WebSocket(endpoint.url, "infinote") as WebSocket;
    this.#socket.binaryType = "arraybuffer";
    this.#socket.onopen = () => this.#flush();
    this.#socket.onclose = this.#socket.onerror = () => this.close();
    this.#socket.onmessage = (event: MessageEvent<ArrayBuffer | string>) => {
      this.#silentBeats = 0;
      try {
        parser.feed(event.data);
      } catch (error) {
        this.close(asError(error));
      }
      for (const listener of this.afterInput) listener();
      this.#beat();
    };
    this.#timer = setInterval(() => {
      if (++this.#silentBeats >= SILENT_BEATS) this.close();
      this.#beat();
    }, BEAT_MS);
    this.send(DIRECTORY, xml("enable-extensions", { names: "move heartbeat history trash compact links" }));
  }

  send(group: string, content: string): void {
    if (this.closedBy) return;
    if (!this.#output) queueMicrotask(() => this.#flush());
    this.#output += xml("group", { publisher: "you", name: group }, content);
    if (this.#output.length > 1 << 16) this.#flush();
  }

  /** Gives the answer. If there are several up to the one named `last`, they become its children. */
  request(name: string, attributes: Attributes, options: { content?: string; group?: string; last?: string } = {}): Promise<XmlElement> {
    if (this.closedBy) return Promise.reject(disconnected());
    return new Promise((resolve, reject) => {
      const seq = this.nextSeq();
      this.#waiting.set(String(seq), { last: options.last, parts: [], resolve, reject });
      this.send(options.group ?? DIRECTORY, xml(name, { seq, ...attributes }, options.content));
    });
  }

  nextSeq(): number {
    return this.#nextSeq++;
  }

  /** The `seq` of the own request that a message answers. */
  answered(message: XmlElement): string | undefined {
    const [id, seq] = message.attributes.seq?.split("/") ?? [];
    return id === this.#sequenceId ? seq : undefined;
  }

  close(cause = disconnected()): void {
    if (this.closedBy) return;
    this.#flush();
    this.closedBy = cause;
    clearInterval(this.#timer);
    this.#socket.onmessage = null;
    this.#socket.close();
    for (const waiting of this.#waiting.values()) waiting.reject(disconnected());
    for (const listener of [...this.afterClose]) listener(cause);
  }

  #beat(): void {
    if (!this.#sequenceId || Date.now() - this.#lastSent < BEAT_MS / 2) return;
    this.#output += " ";
    this.#flush();
  }

  #flush(): void {
    if (!this.#output || this.#socket.readyState !== 1) return;
    this.#socket.send(this.#output);
    this.#output = "";
    this.#lastSent = Date.now();
  }

  #receive(message: XmlElement, group: string): void {
    if (this.closedBy) return;
    if (!group) {
      this.#receiveOutsideGroups(message);
      return;
    }
    if (message.name === "welcome") {
      this.#sequenceId = message.attributes["sequence-id"] ?? "";
      this.#greet?.(message);
    }
    this.groups.get(group)?.(message);
    const seq = this.answered(message) ?? "";
    const waiting = this.#waiting.get(seq);
    if (!waiting) return;
    if (message.name === "request-failed") {
      waiting.reject(readError(message));
    } else if (waiting.last && message.name !== waiting.last) {
      waiting.parts.push(message);
      return;
    } else {
      waiting.resolve(waiting.last ? { ...message, children: waiting.parts } : message);
    }
    this.#waiting.delete(seq);
  }

  #receiveOutsideGroups(message: XmlElement): void {
    if (message.name === "stream:features") {
      this.mechanisms ??= childOf(message, "mechanisms")?.children.map(textOf);
    } else if (message.name === "stream:error") {
      this.close(new InfinoteError("STREAM_ERROR", textOf(message) || "the server refused a message"));
    } else if (message.name === "failure") {
      const detail = childOf(message.children[0], "error");
      if (childOf(message, "invalid-mechanism")) this.close(new InfinoteError("LOGIN_NEEDED", "a login is needed"));
      else this.close(detail ? readError(detail) : new InfinoteError("FAILED", "the login failed"));
    }
  }
}
