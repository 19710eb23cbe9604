// Bringing a replica up to a new snapshot.

import { checksum } from "./checksum.ts";
import { InfinoteError } from "./errors.ts";
import { merge, operationBetween, resembles } from "./merge.ts";
import type { Snapshot } from "./messages.ts";
import { type Operation, applyPiece } from "./operation.ts";
import type { Replica, Step } from "./replica.ts";
import { Rope } from "./rope.ts";

/** The steps that the replica has missed; `undefined` if the history does not lead to the server's text. */
export function missedSteps(replica: Replica, snapshot: Snapshot): Step[] | undefined {
  if (snapshot.epoch !== replica.epoch) return undefined;
  const steps: Step[] = [];
  let { revision, executed, confirmed } = replica;
  const end = Math.min(executed + replica.pending.length, replica.sentEnd);
  for (const { index, user, ...change } of snapshot.changes) {
    const known = revision - (change.revision - change.pieces.length);
    if (known < 0) return undefined;
    const pieces = change.pieces.slice(known);
    if (index !== undefined && index >= executed && index < end) {
      for (; executed < index; executed++) steps.push({ kind: "confirm", pieces: [] });
      steps.push({ kind: "confirm", pieces });
      executed++;
    } else if (pieces.length > 0) {
      steps.push({ kind: "remote", user, pieces });
    }
    revision += pieces.length;
    try {
      confirmed = pieces.reduce(applyPiece, confirmed);
    } catch {
      return undefined;
    }
  }
  const wanted = snapshot.omitted ?? checksum(Rope.of(snapshot.runs));
  return revision === snapshot.revision && checksum(confirmed) === wanted ? steps : undefined;
}

/** Merges by comparing texts, and gives what that did to the user's. Throws if the note seems to be another. */
export function mergeSnapshot(replica: Replica, snapshot: Snapshot, keepsOwn: boolean): Operation {
  const confirmed = Rope.of(snapshot.runs);
  const ours = replica.text.slice();
  const theirs = confirmed.slice();
  let merged = theirs;
  if (keepsOwn && !replica.isSaved) {
    const ancestor = replica.ancestor.slice();
    if (!resembles(ancestor, theirs)) {
      throw new InfinoteError("REPLACED", "the note has another text now; it may have been renamed or replaced");
    }
    merged = merge(ancestor, ours, theirs);
  }
  replica.reset(confirmed, snapshot.epoch, snapshot.revision, operationBetween(theirs, merged, replica.user));
  return operationBetween(ours, merged, 0);
}
