// Texts as lists of lines, and changes of them. Columns are UTF-16 units.

export interface Position {
  line: number;
  character: number;
}

export interface Range {
  start: Position;
  end: Position;
}

export interface Change {
  range: Range;
  replacement: string;
}

export const START: Position = { line: 0, character: 0 };

export function compare(a: Position, b: Position): number {
  return a.line - b.line || a.character - b.character;
}

/** VS Code would take a lone CR for a line end, which would shift every later position. */
export function displayed(text: string): string {
  return text.replaceAll("\r", "\u240d");
}

/** Where `text` ends if it begins at `start`. */
export function endOf(start: Position, text: string): Position {
  const lines = text.split("\n");
  const last = lines.at(-1) ?? "";
  const before = lines.length === 1 ? start.character : 0;
  return { line: start.line + lines.length - 1, character: before + last.length };
}

/** Moves a position that is at or behind `from` as `from` moves to `to`. */
function shifted(position: Position, from: Position, to: Position): Position {
  if (position.line === from.line) {
    return { line: to.line, character: to.character + position.character - from.character };
  }
  return { line: position.line + to.line - from.line, character: position.character };
}

export class Lines {
  private lines: string[];

  constructor(text = "") {
    this.lines = text.split("\n");
  }

  copy(): Lines {
    const copy = new Lines();
    copy.lines = this.lines.slice();
    return copy;
  }

  toString(): string {
    return this.lines.join("\n");
  }

  line(number: number): string {
    return this.lines[number] ?? "";
  }

  get end(): Position {
    const line = this.lines.length - 1;
    return { line, character: this.line(line).length };
  }

  read({ start, end }: Range): string {
    const whole = this.lines.slice(start.line, end.line + 1).join("\n");
    const after = this.line(end.line).length - end.character;
    return whole.slice(start.character, whole.length - after);
  }

  /** The position behind the character at `position`, if there is one. */
  after({ line, character }: Position): Position | undefined {
    const codePoint = this.line(line).codePointAt(character);
    if (codePoint !== undefined) {
      return { line, character: character + String.fromCodePoint(codePoint).length };
    }
    return line < this.end.line ? { line: line + 1, character: 0 } : undefined;
  }

  apply({ range: { start, end }, replacement }: Change): void {
    const before = this.line(start.line).slice(0, start.character);
    const after = this.line(end.line).slice(end.character);
    const added = (before + replacement + after).split("\n");
    if (added.length < 1000) {
      this.lines.splice(start.line, end.line - start.line + 1, ...added);
    } else {
      // So many arguments would overflow the stack.
      this.lines = this.lines.slice(0, start.line).concat(added, this.lines.slice(end.line + 1));
    }
  }

  /** The same change without what it leaves as it is at both ends; nothing if that is all. */
  narrowed({ range, replacement }: Change): Change | undefined {
    const old = this.read(range);
    if (old === replacement) {
      return undefined;
    }
    const shorter = Math.min(old.length, replacement.length);
    let head = 0;
    while (head < shorter && old[head] === replacement[head]) {
      head++;
    }
    if (/[\ud800-\udbff]/.test(old.charAt(head - 1))) {
      head--;
    }
    let tail = 0;
    while (head + tail < shorter && old.at(-1 - tail) === replacement.at(-1 - tail)) {
      tail++;
    }
    if (/[\udc00-\udfff]/.test(old.charAt(old.length - tail))) {
      tail--;
    }
    const start = endOf(range.start, old.slice(0, head));
    const end = endOf(range.start, old.slice(0, old.length - tail));
    return { range: { start, end }, replacement: replacement.slice(head, replacement.length - tail) };
  }
}

/** A changed part of a text, as it was and as it is. */
interface Region {
  old: Range;
  now: Range;
}

function withChange(regions: Region[], { range, replacement }: Change): Region[] {
  const earlier = regions.filter((region) => compare(region.now.end, range.start) < 0);
  const later = regions.filter((region) => compare(region.now.start, range.end) > 0);
  const touched = regions.slice(earlier.length, regions.length - later.length);
  const inOldText = (position: Position, before: Region | undefined): Position =>
    before ? shifted(position, before.now.end, before.old.end) : position;
  const newEnd = endOf(range.start, replacement);
  const moved = (position: Position): Position => shifted(position, range.end, newEnd);

  const first = touched[0];
  const last = touched.at(-1);
  const joint: Region = {
    old: {
      start: inOldText(range.start, earlier.at(-1)),
      end: inOldText(range.end, last ?? earlier.at(-1)),
    },
    now: { start: range.start, end: newEnd },
  };
  if (first && compare(first.now.start, range.start) <= 0) {
    joint.old.start = first.old.start;
    joint.now.start = first.now.start;
  }
  if (last && compare(last.now.end, range.end) >= 0) {
    joint.old.end = last.old.end;
    joint.now.end = moved(last.now.end);
  }
  const pushed = later.map(({ old, now }) => ({
    old,
    now: { start: moved(now.start), end: moved(now.end) },
  }));
  return [...earlier, joint, ...pushed];
}

/** Turns changes that follow each other into ones that are all measured in `before`, in order. */
export function combine(before: Lines, changes: Change[]): { after: Lines; changes: Change[] } {
  const after = before.copy();
  let regions: Region[] = [];
  for (const change of changes) {
    after.apply(change);
    regions = withChange(regions, change);
  }
  const combined: Change[] = [];
  for (const { old, now } of regions) {
    const replacement = after.read(now);
    if (replacement !== before.read(old)) {
      combined.push({ range: old, replacement });
    }
  }
  return { after, changes: combined };
}

/** The text of a file that is copied to the server. */
export function decode(bytes: Uint8Array): string | undefined {
  let encoding = "utf-8";
  if (bytes[0] === 0xff && bytes[1] === 0xfe) {
    encoding = "utf-16le";
  } else if (bytes[0] === 0xfe && bytes[1] === 0xff) {
    encoding = "utf-16be";
  }
  try {
    const text = new TextDecoder(encoding, { fatal: true }).decode(bytes);
    return text.includes("\0") ? undefined : text;
  } catch {
    return undefined;
  }
}
