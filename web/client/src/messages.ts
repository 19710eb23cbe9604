// Reading the messages of a text's session.

import { type Operation, type Piece, type Selection } from "./operation.ts";
import type { Run } from "./rope.ts";
import { advance, countPoints } from "./unicode.ts";
import { type XmlElement, numberOf } from "./xml.ts";

export interface User {
  id: number;
  name: string;
  /** From 0 to 1. */
  hue: number;
  status: "active" | "inactive" | "unavailable";
}

/** A request, or a caret, of `<edits>`. */
export type Entry = { user: number; pieces: Operation } | { user: number; selection: Selection };

/** A request of the history. Its deletes have their text in `reverse`. */
export interface Change {
  revision: number;
  time: number;
  user: number;
  pieces: Operation;
  reverse: Operation;
  /** Set if the former subscription sent it. */
  index: number | undefined;
}

export function readUser(message: XmlElement): User {
  const { name = "", status = "active" } = message.attributes;
  return { id: numberOf(message, "id"), name, hue: numberOf(message, "hue"), status: status as User["status"] };
}

export function readSelection(message: XmlElement): Selection {
  const caret = numberOf(message, "caret");
  return { caret, anchor: caret + numberOf(message, "selection") };
}

/** Hands out an element's text bit by bit, with its authors. */
function textReader(element: XmlElement): (points: number, user: number) => Run[] {
  const authors = (element.attributes.authors?.split(";") ?? []).map((run) => {
    const [author = 0, left = 0] = run.split(":").map(Number);
    return { author, left };
  });
  let [at, current] = [0, 0];
  return (points, user) => {
    const runs = [];
    for (let wanted = points; wanted > 0; ) {
      const run = authors[current] ?? { author: user, left: wanted };
      const taken = Math.min(wanted, run.left);
      const end = advance(element.text, at, taken);
      runs.push({ text: element.text.slice(at, end), author: run.author });
      at = end;
      wanted -= taken;
      run.left -= taken;
      if (run.left === 0) current++;
    }
    return runs;
  };
}

export function readEntries(message: XmlElement): Entry[] {
  const read = textReader(message);
  return (message.attributes.list?.match(/\S+/g) ?? []).map((entry) => {
    const user = parseInt(entry, 10);
    const pieces: Piece[] = [];
    for (const [, sign, first, second] of entry.matchAll(/([-+@])(\d+),(\d+)/g)) {
      const [pos, len] = [Number(first), Number(second)];
      if (sign === "@") return { user, selection: { caret: pos, anchor: len } };
      pieces.push(sign === "+" ? { pos, len, runs: read(len, user) } : { pos, len });
    }
    return { user, pieces };
  });
}

export function readChange(message: XmlElement): Change {
  const user = numberOf(message, "user");
  const pieces: Operation = [];
  const reverse: Operation = [];
  for (const child of message.children) {
    const bare = { pos: numberOf(child, "pos"), len: countPoints(child.text) };
    const full = { ...bare, runs: textReader(child)(bare.len, user) };
    pieces.push(child.name === "insert" ? full : bare);
    reverse.push(child.name === "insert" ? bare : full);
  }
  const index = message.attributes.source === undefined ? undefined : numberOf(message, "index");
  return { revision: numberOf(message, "rev"), time: numberOf(message, "time"), user, pieces, reverse: reverse.reverse(), index };
}

/** Gathers a synchronisation. */
export class Snapshot {
  readonly users: (User & Selection)[] = [];
  readonly changes: Change[] = [];
  readonly runs: Run[] = [];
  epoch = "";
  revision = 0;
  /** The checksum of the text, if that was left out. */
  omitted: number | undefined;

  add(message: XmlElement): void {
    if (message.name === "sync-user") this.users.push({ ...readUser(message), ...readSelection(message) });
    if (message.name === "sync-segment") this.runs.push({ text: message.text, author: numberOf(message, "author") });
    if (message.name === "change") this.changes.push(readChange(message));
    if (message.name === "text-omitted") this.omitted = numberOf(message, "crc32");
    if (message.name === "history") {
      this.epoch = message.attributes.epoch ?? "";
      this.revision = numberOf(message, "rev");
    }
  }
}

/** `wanted`, or else the first of `wanted 2`, `wanted 3`… that nobody present has. */
export function freeName(wanted: string, users: Iterable<User>, refused: ReadonlySet<string>): string {
  const taken = new Set([...users].filter((user) => user.status !== "unavailable").map((user) => user.name));
  let name = wanted;
  for (let number = 2; taken.has(name) || refused.has(name); number++) name = `${wanted} ${number}`;
  return name;
}

/** 128 random bits in hexadecimal. Unlike `randomUUID`, this works on insecure origins. */
export function randomToken(): string {
  return Array.from(crypto.getRandomValues(new Uint8Array(16)), (byte) => byte.toString(16).padStart(2, "0")).join("");
}
