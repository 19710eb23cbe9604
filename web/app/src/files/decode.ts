// Turns the bytes of a file into text, whichever way it was saved.

export interface Decoded {
  text: string;
  /** The legacy code page that was assumed. Nothing in a file confirms it, so the user is told. */
  guessed?: string;
}

/** The code page that Windows uses for each language, where it is not the Western one. */
const CODE_PAGES: [RegExp, string][] = [
  [/^(ru|uk|be|bg|sr|mk)\b/, "windows-1251"],
  [/^(pl|cs|sk|hu|sl|hr|ro)\b/, "windows-1250"],
  [/^el\b/, "windows-1253"],
  [/^tr\b/, "windows-1254"],
  [/^he\b/, "windows-1255"],
  [/^(ar|fa)\b/, "windows-1256"],
  [/^(lt|lv|et)\b/, "windows-1257"],
  [/^th\b/, "windows-874"],
  [/^ja\b/, "shift_jis"],
  [/^ko\b/, "euc-kr"],
  [/^zh-(TW|HK)/, "big5"],
  [/^zh\b/, "gbk"],
];

function strictly(encoding: string, bytes: Uint8Array): string | undefined {
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    return undefined;
  }
}

/** Recognises UTF-16 by its mark, or else by the zeros that fill every other byte of Latin text. */
function utf16Order(bytes: Uint8Array): string | undefined {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return "utf-16le";
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return "utf-16be";
  const sample = bytes.subarray(0, 4096);
  const even = sample.filter((byte, index) => byte === 0 && index % 2 === 0).length;
  const odd = sample.filter((byte, index) => byte === 0 && index % 2 === 1).length;
  if (odd > sample.length / 4 && even < odd / 10) return "utf-16le";
  if (even > sample.length / 4 && odd < even / 10) return "utf-16be";
  return undefined;
}

function looksBinary(text: string): boolean {
  const sample = text.slice(0, 8192);
  let controls = 0;
  for (const character of sample) {
    if (character < " " && !"\t\n\v\f\r\x1a\x1b".includes(character)) controls += 1;
  }
  return text.includes("\0") || controls > sample.length / 50;
}

function guess(bytes: Uint8Array, language: string): Decoded {
  const order = utf16Order(bytes);
  const text = strictly(order ?? "utf-8", bytes);
  if (text !== undefined) return { text };
  if (order) throw new Error("it is damaged UTF-16, or not text");
  if (bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf) throw new Error("it is marked as UTF-8, but is damaged");
  const local = CODE_PAGES.find(([languages]) => languages.test(language))?.[1] ?? "windows-1252";
  const legacy = strictly(local, bytes);
  if (legacy === undefined) throw new Error(`it is neither UTF-8, UTF-16 nor ${local}`);
  return { text: legacy, guessed: local };
}

/** Throws the cause if the bytes are no text. Line ends stay as they are. */
export function decode(bytes: Uint8Array, language: string): Decoded {
  const start = String.fromCharCode(...bytes.subarray(0, 5));
  if (start.startsWith("\xff\xfe\0\0") || start.startsWith("\0\0\xfe\xff")) throw new Error("it is UTF-32; save it as UTF-8");
  const decoded = guess(bytes, language);
  if (start === "%PDF-" || looksBinary(decoded.text)) throw new Error("it is a binary file, and notes hold only text");
  return decoded;
}
