// The part of XML that the protocol uses.

export interface XmlElement {
  name: string;
  attributes: Partial<Record<string, string>>;
  children: XmlElement[];
  /** With each `<uchar>` in its place. */
  text: string;
}

const TAG = /<(?:[^>"']+(?=[>"'])|"[^"]*"|'[^']*')*?>/y;
const ATTRIBUTE = /([^\s=]+)\s*=\s*(?:"([^"]*)"|'([^']*)')/g;
const ENTITIES: Partial<Record<string, string>> = { lt: "<", gt: ">", amp: "&", quot: '"', apos: "'" };

function unescape(text: string): string {
  if (!text.includes("&")) return text;
  return text.replace(/&(#?\w+);/g, (whole, name: string) =>
    name.startsWith("#") ? String.fromCodePoint(Number(`0${name.slice(1)}`)) : (ENTITIES[name] ?? whole),
  );
}

/** Takes a stream cut anywhere, and reports each message with the group that it came in. */
export class XmlParser {
  readonly #decoder = new TextDecoder("utf-8", { ignoreBOM: true });
  readonly #open: XmlElement[] = [];
  #group = "";
  /** An incomplete tag or entity. Text is never kept here, so nothing long is scanned twice. */
  #rest = "";

  constructor(private readonly deliver: (message: XmlElement, group: string) => void) {}

  feed(data: ArrayBuffer | Uint8Array | string): void {
    const input = this.#rest + (typeof data === "string" ? data : this.#decoder.decode(data, { stream: true }));
    let at = 0;
    for (;;) {
      const start = input.indexOf("<", at);
      let end = start;
      if (start < 0) {
        const entity = input.lastIndexOf("&");
        end = entity >= at && !input.includes(";", entity) ? entity : input.length;
      }
      const parent = this.#open.at(-1);
      if (parent && end > at) parent.text += unescape(input.slice(at, end));
      at = end;
      TAG.lastIndex = at;
      if (start < 0 || !TAG.test(input)) break;
      at = TAG.lastIndex;
      this.#tag(input.slice(start + 1, at - 1));
    }
    this.#rest = input.slice(at);
  }

  #tag(tag: string): void {
    if (tag.startsWith("?")) return;
    if (tag.startsWith("/")) {
      const closed = this.#open.pop();
      if (closed) this.#finish(closed);
      else this.#group = "";
      return;
    }
    const name = /^[^\s/]*/.exec(tag)?.[0] ?? "";
    const element: XmlElement = { name, attributes: {}, children: [], text: "" };
    for (const [, key = "", double, single] of tag.slice(name.length).matchAll(ATTRIBUTE)) {
      element.attributes[key] = unescape(double ?? single ?? "");
    }
    const isEnvelope = this.#open.length === 0 && (name === "group" || name === "stream:stream");
    if (isEnvelope) this.#group = tag.endsWith("/") ? "" : (element.attributes.name ?? "");
    else if (tag.endsWith("/")) this.#finish(element);
    else this.#open.push(element);
  }

  #finish(element: XmlElement): void {
    const parent = this.#open.at(-1);
    if (!parent) this.deliver(element, this.#group);
    else if (element.name === "uchar") parent.text += String.fromCodePoint(numberOf(element, "codepoint"));
    else parent.children.push(element);
  }
}

/** The text of an element and of all below it. */
export function textOf(element: XmlElement): string {
  return element.text + element.children.map(textOf).join("");
}

export function childOf(element: XmlElement | undefined, name: string): XmlElement | undefined {
  return element?.children.find((child) => child.name === name);
}

/** A missing attribute counts as 0. */
export function numberOf(element: XmlElement, name: string): number {
  return Number(element.attributes[name] ?? 0);
}

// eslint-disable-next-line no-control-regex -- these are what XML cannot carry
const FORBIDDEN = /[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]/g;

export function escapeText(text: string): string {
  return text
    .replace(/[<>&\r]/g, (character) => `&#${character.charCodeAt(0)};`)
    .replace(FORBIDDEN, (character) => `<uchar codepoint="${character.charCodeAt(0)}"/>`);
}

export type Attributes = Record<string, string | number | undefined>;

/** Writes an element. `content` is XML already. */
export function xml(name: string, attributes: Attributes = {}, content = ""): string {
  let tag = `<${name}`;
  for (const [key, value] of Object.entries(attributes)) {
    if (value === undefined) continue;
    const escaped = String(value).replace(/[<>&"\r\n\t]/g, (character) => `&#${character.charCodeAt(0)};`);
    tag += ` ${key}="${escaped.replace(FORBIDDEN, "\ufffd")}"`;
  }
  return content ? `${tag}>${content}</${name}>` : `${tag}/>`;
}
