import { type XmlElement, textOf } from "./xml.ts";

const CODES = {
  "INF_REQUEST_ERROR 6": "PERMISSION_DENIED",
  "INF_DIRECTORY_ERROR 2": "NAME_TAKEN",
  "INF_DIRECTORY_ERROR 3": "INVALID_NAME",
  "INF_DIRECTORY_ERROR 4": "NO_SUCH_NODE",
  "INF_DIRECTORY_ERROR 6": "CHAT_DISABLED",
  "INF_DIRECTORY_ERROR 8": "NOT_A_NOTE",
  "INF_DIRECTORY_ERROR 21": "UNSUPPORTED",
  "INF_USER_ERROR 0": "USER_NAME_IN_USE",
  "INF_ADOPTED_SESSION_ERROR 2": "INVALID_REQUEST",
  "INF_AUTHENTICATION_DETAIL_ERROR 0": "WRONG_CREDENTIALS",
  "INF_AUTHENTICATION_DETAIL_ERROR 1": "LOGIN_NOT_ALLOWED",
  "INFD_FILESYSTEM_STORAGE_ERROR 3": "STORAGE_FAILED",
  "INFINOTE_ERROR 0": "LIMIT_EXCEEDED",
  "INFINOTE_ERROR 1": "DISCONNECTED",
  "INFINOTE_ERROR 4": "HISTORY_GONE",
} as const;

/** The server's codes that callers tell apart, and the client's own. */
export type ErrorCode = (typeof CODES)[keyof typeof CODES] | "LOGIN_NEEDED" | "REPLACED" | "TAKEN_OVER" | "STREAM_ERROR" | "FAILED";

/** A failure, with a message that can be shown to the user. */
export class InfinoteError extends Error {
  constructor(
    readonly code: ErrorCode,
    message: string,
  ) {
    super(message);
  }
}

export function readError(element: XmlElement): InfinoteError {
  const known: Partial<Record<string, ErrorCode>> = CODES;
  const code = known[`${element.attributes.domain ?? ""} ${element.attributes.code ?? ""}`];
  return new InfinoteError(code ?? "FAILED", textOf(element) || "the request failed");
}

export function asError(thrown: unknown): InfinoteError {
  return thrown instanceof InfinoteError ? thrown : new InfinoteError("FAILED", String(thrown));
}

export function disconnected(): InfinoteError {
  return new InfinoteError("DISCONNECTED", "there is no connection to the server");
}
