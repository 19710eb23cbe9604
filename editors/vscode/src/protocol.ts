// What the helper takes and gives. docs/editors.md describes it.

import type { Change, Position, Range } from "./text";

export const LOGIN_REFUSED = -32001;
export const CERTIFICATE_UNKNOWN = -32002;

export type Status = "saved" | "saving" | "offline" | "closed";

export interface StatusReport {
  uri: string;
  status: Status;
  revision: number;
  reason: string | null;
  writable: boolean;
  removed: boolean;
}

export interface User {
  userid: string;
  name: string;
  status: string;
  local: boolean;
  hue: number | null;
}

export interface Entry {
  name: string;
  type: string;
  folder: boolean;
}

export interface ChatMessage {
  name: string;
  kind: string;
  text: string;
  time: number;
}

export interface HistoryEntry {
  revision: number;
  time: string;
  user: string;
  added: number;
  removed: number;
}

export interface Reverted {
  changed: boolean;
  range: Range | null;
  first: Position | null;
}

export interface Authors {
  revision: number;
  runs: { userid: string; range: Range }[];
}

export interface Results {
  open: { writable: boolean; crlf: boolean };
  close: object;
  edit: object;
  cursor: object;
  "infinote/authors": Authors;
  "infinote/chat": { messages?: ChatMessage[] };
  "infinote/configure": object;
  "infinote/create": object;
  "infinote/history": { oldest: number; entries: HistoryEntry[] };
  "infinote/list": Entry[];
  "infinote/login": object;
  "infinote/read": { text: string };
  "infinote/redo": Reverted;
  "infinote/remove": object;
  "infinote/rename": object;
  "infinote/status": object;
  "infinote/undo": Reverted;
  "infinote/version": { text: string };
  "infinote/watch": object;
}

export type NoteNotification =
  | { method: "edit"; params: { uri: string; revision: number; delta: Change[] } }
  | { method: "cursor"; params: { uri: string; userid: string; ranges: Range[] } }
  | { method: "infinote/users"; params: { uri: string; users: User[] } }
  | { method: "infinote/moved"; params: { uri: string; to: string } }
  | { method: "infinote/kept"; params: { uri: string; file: string } }
  | { method: "infinote/conflict"; params: { uri: string } }
  | { method: "infinote/status"; params: StatusReport };

export type Notification =
  | NoteNotification
  | { method: "infinote/chat"; params: ChatMessage }
  | { method: "infinote/connection"; params: { online: boolean } }
  | { method: "infinote/tree"; params: { uri: string; change: "added" | "removed" } };
