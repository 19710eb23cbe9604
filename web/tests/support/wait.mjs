import assert from "node:assert/strict";
import { setTimeout } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";

export const PATIENCE_MS = Number(process.env.INFINOTE_PATIENCE_MS ?? 30_000);

/** Gives the first truthy result of `probe`. */
export async function waitFor(what, probe) {
  for (const end = Date.now() + PATIENCE_MS; Date.now() < end; await setTimeout(10)) {
    const result = await probe();
    if (result) return result;
  }
  throw new Error(`gave up waiting for ${what}`);
}

export async function waitForEqual(probe, expected) {
  for (const end = Date.now() + PATIENCE_MS; Date.now() < end; await setTimeout(10)) {
    if (isDeepStrictEqual(await probe(), expected)) return;
  }
  assert.deepEqual(await probe(), expected);
}
