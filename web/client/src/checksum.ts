import type { Rope } from "./rope.ts";

const TABLE = Int32Array.from({ length: 256 }, (_, byte) => {
  let value = byte;
  for (let bit = 0; bit < 8; bit++) value = value & 1 ? 0xedb88320 ^ (value >>> 1) : value >>> 1;
  return value;
});

/** The CRC-32 of a text's UTF-8. */
export function checksum(text: Rope): number {
  const encoder = new TextEncoder();
  // Room for the longest run of a rope.
  const bytes = new Uint8Array(4096);
  let crc = -1;
  for (const run of text.runs()) {
    const { written } = encoder.encodeInto(run.text, bytes);
    for (let at = 0; at < written; at++) crc = (TABLE[(crc ^ (bytes[at] ?? 0)) & 255] ?? 0) ^ (crc >>> 8);
  }
  return ~crc >>> 0;
}
