// What the browser remembers. Storage can be switched off or full, and then a value lasts as long as the page.

import { baseUrl } from "./routes";

type Key = "authors" | "hue" | "name" | "preview" | "theme" | "token" | "account";

const unstored = new Map<Key, string | undefined>();

/** Several servers can share an origin, under different paths. */
function storageKey(key: Key): string {
  return `infinote ${baseUrl} ${key}`;
}

export function recall(key: Key): string | undefined {
  if (unstored.has(key)) return unstored.get(key);
  try {
    return localStorage.getItem(storageKey(key)) ?? undefined;
  } catch {
    return undefined;
  }
}

export function remember(key: Key, value: string | undefined): void {
  try {
    if (value === undefined) localStorage.removeItem(storageKey(key));
    else localStorage.setItem(storageKey(key), value);
  } catch {
    unstored.set(key, value);
  }
}
