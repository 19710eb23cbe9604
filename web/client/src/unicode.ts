// The wire counts code points, and JavaScript UTF-16 units.

const SURROGATE = /[\ud800-\udfff]/;
export const LONE_SURROGATE = /[\ud800-\udfff]/gu;

export function isLowSurrogate(unit: number): boolean {
  return unit >= 0xdc00 && unit <= 0xdfff;
}

export function wellFormed(text: string): string {
  return text.replace(LONE_SURROGATE, "\ufffd");
}

export function countPoints(text: string): number {
  if (!SURROGATE.test(text)) return text.length;
  let count = 0;
  for (let at = 0; at < text.length; at++) {
    if (!isLowSurrogate(text.charCodeAt(at))) count++;
  }
  return count;
}

/** The offset that is `points` code points behind the offset `start`. */
export function advance(text: string, start: number, points: number): number {
  let at = start;
  for (let left = points; left > 0 && at < text.length; left--) {
    at += isLowSurrogate(text.charCodeAt(at + 1)) ? 2 : 1;
  }
  return at;
}

/** Cuts a text into parts of about `size` units, between code points. */
export function chunks(text: string, size: number): string[] {
  const parts = [];
  for (let at = 0; at < text.length; ) {
    const end = at + size + (isLowSurrogate(text.charCodeAt(at + size)) ? 1 : 0);
    parts.push(text.slice(at, end));
    at = end;
  }
  return parts;
}
