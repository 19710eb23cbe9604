import { type Operation, type Piece, insertedText, transform } from "./operation.ts";

const MAX_STEPS = 500;
const PAUSE_MS = 2000;

/** `word` joins typing word by word, `join` always adds to the last step, and `step` stands alone. */
export type Grouping = "word" | "join" | "step";

/** The reverses of one user's edits. The top of each stack applies to the current text. */
export class UndoStacks {
  readonly undo: Operation[] = [];
  readonly redo: Operation[] = [];
  #lastKey: { text: string; time: number } | undefined;

  record(reverse: Operation, pieces: Operation, grouping: Grouping): void {
    const top = this.undo.at(-1);
    const key = grouping === "word" && pieces.length === 1 ? pieces[0] : undefined;
    const text = key ? insertedText(key.runs ? key : (reverse[0] ?? key)) : "";
    if (top && (grouping === "join" || (key && this.#continuesWord(top[0], key, text)))) {
      this.undo[this.undo.length - 1] = [...reverse, ...top];
    } else if (this.undo.push(reverse) > MAX_STEPS) {
      this.undo.shift();
    }
    this.redo.length = 0;
    this.#lastKey = key && { text, time: Date.now() };
  }

  #continuesWord(reverse: Piece | undefined, key: Piece, text: string): boolean {
    const last = this.#lastKey;
    if (!reverse || !last || Date.now() - last.time > PAUSE_MS) return false;
    if (/\s$/.test(last.text) && !/^\s/.test(text)) return false;
    if (key.runs) return !reverse.runs && key.pos === reverse.pos + reverse.len;
    return !!reverse.runs && (key.pos === reverse.pos || key.pos + key.len === reverse.pos);
  }

  /** Takes the latest step that others have left anything of. */
  pop(stack: Operation[]): Operation | undefined {
    this.#lastKey = undefined;
    let step = stack.pop();
    while (step?.every((piece) => piece.len === 0)) step = stack.pop();
    return step;
  }

  /** Moves all steps past somebody else's edit. */
  pass(pieces: Operation): void {
    for (const stack of [this.undo, this.redo]) {
      let moved = pieces;
      for (let index = stack.length - 1; index >= 0; index--) {
        [stack[index], moved] = transform(stack[index] ?? [], moved, true);
      }
    }
  }
}
