import { type Operation, type Piece, applyPiece, insertedText, insertion, transform } from "./operation.ts";
import { Rope, type Run } from "./rope.ts";
import { chunks } from "./unicode.ts";

/** Small enough for the server's limit on nodes, even if each character is a `<uchar>`. */
export const REQUEST_UNITS = 1 << 16;

/** All that happens to a replica within a subscription. A draft is a state and the steps since. */
export type Step =
  | { kind: "edit"; piece: Piece }
  | { kind: "confirm"; pieces: Operation }
  | { kind: "remote"; user: number; pieces: Operation }
  | { kind: "ack"; count: number }
  | { kind: "restored" };

export interface ReplicaState {
  confirmed: Run[];
  pending: Operation[];
  /** The ancestor, if it is not the confirmed text. */
  ancestor: string | undefined;
  epoch: string;
  revision: number;
  token: string | undefined;
  user: number;
  executed: number;
  sentEnd: number;
}

/** The server's text, the user's text, and the requests between them. It does no input or output. */
export class Replica {
  /** What the user sees. */
  text = Rope.empty;
  /** The server's text at `revision`. */
  confirmed = Rope.empty;
  /** Own requests that lead from `confirmed` to `text`. */
  pending: Operation[] = [];
  epoch = "";
  revision = 0;
  /** The last subscription that the user joined in. Only that can have got any of `pending`. */
  token: string | undefined;
  user = 0;
  /** The server's index for the first pending request. */
  executed = 0;
  /** From this index on the server's requests are not ours: their tab closed before it could write its draft. */
  sentEnd = Number.MAX_SAFE_INTEGER;
  /** The text before each own request that is executed but not on the disk, by its index. */
  #unstored: { index: number; before: Rope }[] = [];

  static restore(state: ReplicaState, steps: Step[]): Replica {
    const replica = new Replica();
    const { confirmed, ancestor, ...rest } = state;
    Object.assign(replica, rest);
    // The steps change the list, and a draft can be read more than once.
    replica.pending = [...state.pending];
    replica.confirmed = Rope.of(confirmed);
    replica.text = state.pending.flat().reduce(applyPiece, replica.confirmed);
    if (ancestor !== undefined) {
      replica.#unstored = [{ index: state.executed - 1, before: Rope.of([{ text: ancestor, author: 0 }]) }];
    }
    for (const step of steps) replica.apply(step);
    return replica;
  }

  state(): ReplicaState {
    const { epoch, revision, token, user, executed, sentEnd } = this;
    const ancestor = this.#unstored[0]?.before.slice();
    return { confirmed: this.confirmed.runs(), pending: [...this.pending], ancestor, epoch, revision, token, user, executed, sentEnd };
  }

  get isSaved(): boolean {
    return this.pending.length === 0 && this.#unstored.length === 0;
  }

  /** The last text without any own edit that the server could have lost. */
  get ancestor(): Rope {
    return this.#unstored[0]?.before ?? this.confirmed;
  }

  /** Gives the pieces that the step applied to `text`. */
  apply(step: Step): Operation {
    switch (step.kind) {
      case "edit":
        this.text = applyPiece(this.text, step.piece);
        this.pending.push([step.piece]);
        return [step.piece];
      case "restored":
        this.sentEnd = Math.min(this.sentEnd, this.executed + this.pending.length);
        return [];
      case "ack":
        this.#unstored = this.#unstored.filter(({ index }) => index >= step.count);
        return [];
      case "confirm":
        this.#unstored.push({ index: this.executed++, before: this.confirmed });
        this.#advance(step.pieces);
        this.pending.shift();
        return [];
      case "remote": {
        const isShared = this.text === this.confirmed;
        this.#advance(step.pieces);
        const moved = this.#pastPending(step.user, step.pieces);
        this.text = isShared ? this.confirmed : moved.reduce(applyPiece, this.text);
        return moved;
      }
    }
  }

  #advance(pieces: Operation): void {
    this.confirmed = pieces.reduce(applyPiece, this.confirmed);
    this.revision += pieces.length;
  }

  #pastPending(user: number, pieces: Operation): Operation {
    return pieces.flatMap((piece) => {
      let moved = [piece];
      this.pending.forEach((own, index) => {
        [this.pending[index], moved] = transform(own, moved, this.user > user);
      });
      return moved;
    });
  }

  /** A snapshot has only what is on the disk. */
  markStored(): void {
    this.#unstored = [];
  }

  /** Takes the server's text anew, with `own` as what the server lacks. */
  reset(confirmed: Rope, epoch: string, revision: number, own: Operation): void {
    Object.assign(this, { confirmed, epoch, revision, token: undefined });
    this.pending = own.map((piece) => [piece]);
    this.text = own.reduce(applyPiece, confirmed);
    this.markStored();
  }

  /** Makes each pending piece a request of a new subscription. */
  join(token: string, user: number, firstIndex: number): void {
    const pieces = this.pending.flat().flatMap((piece) => requestsFor(piece, user));
    Object.assign(this, { token, user, executed: firstIndex, sentEnd: Number.MAX_SAFE_INTEGER });
    this.pending = pieces.map((piece) => [piece]);
    // Anew, since what was typed before the first join had no author.
    this.text = pieces.reduce(applyPiece, this.confirmed);
  }
}

/** The pieces, none empty and none too long, in which `user` can send a piece. */
export function requestsFor(piece: Piece, user: number): Piece[] {
  if (!piece.runs) return piece.len > 0 ? [piece] : [];
  let pos = piece.pos;
  return chunks(insertedText(piece), REQUEST_UNITS).map((text) => {
    const part = insertion(pos, text, user);
    pos += part.len;
    return part;
  });
}
