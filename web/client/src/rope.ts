import { advance, chunks, countPoints } from "./unicode.ts";

/** Text by one author. Author 0 is nobody. */
export interface Run {
  text: string;
  author: number;
}

interface Size {
  points: number;
  units: number;
}
type Leaf = Size & Run;
type Branch = Size & { children: Tree[] };
type Tree = Leaf | Branch;

const LEAF_UNITS = 1024;
const BRANCHING = 32;

function leaf(text: string, author: number): Leaf {
  return { text, author, points: countPoints(text), units: text.length };
}

function branch(children: Tree[]): Branch {
  const node = { children, points: 0, units: 0 };
  for (const child of children) {
    node.points += child.points;
    node.units += child.units;
  }
  return node;
}

function branches(nodes: Tree[]): Branch[] {
  const size = Math.ceil(nodes.length / Math.ceil(nodes.length / BRANCHING));
  const result = [];
  for (let at = 0; at < nodes.length; at += size) result.push(branch(nodes.slice(at, at + size)));
  return result;
}

function append(nodes: Tree[], node: Tree): void {
  if (node.units === 0) return;
  const last = nodes.at(-1);
  if (last && "text" in last && "text" in node && last.author === node.author && last.units + node.units <= LEAF_UNITS) {
    nodes[nodes.length - 1] = leaf(last.text + node.text, node.author);
  } else {
    nodes.push(node);
  }
}

function unitsIn(node: Leaf, points: number): number {
  return node.points === node.units ? Math.max(points, 0) : advance(node.text, 0, points);
}

/** The nodes, of the same height, that take the place of `node`. */
function splice(node: Tree, from: number, to: number, added: Leaf[]): Tree[] {
  if ("text" in node) {
    const before = leaf(node.text.slice(0, unitsIn(node, from)), node.author);
    return [before, ...added, leaf(node.text.slice(unitsIn(node, to)), node.author)];
  }
  if (node.children.length === 0) return branches(added);
  const children: Tree[] = [];
  let start = 0;
  let isPlaced = false;
  for (const child of node.children) {
    const end = start + child.points;
    if (end < from || (isPlaced && start >= to)) {
      append(children, child);
    } else if (!isPlaced || end > to) {
      for (const part of splice(child, from - start, to - start, isPlaced ? [] : added)) append(children, part);
      isPlaced = true;
    }
    start = end;
  }
  return branches(children);
}

function collect(node: Tree, from: number, to: number, runs: Run[]): void {
  if ("text" in node) {
    runs.push({ text: node.text.slice(Math.max(from, 0), to), author: node.author });
    return;
  }
  let start = 0;
  for (const child of node.children) {
    if (start < to && start + child.units > from) collect(child, from - start, to - start, runs);
    start += child.units;
  }
}

function convert(node: Tree, position: number, from: keyof Size, to: keyof Size): number {
  if (position >= node[from]) return node[to];
  if (node.points === node.units) return position;
  if ("text" in node) return from === "points" ? unitsIn(node, position) : countPoints(node.text.slice(0, position));
  let left = position;
  let passed = 0;
  for (const child of node.children) {
    if (left < child[from]) return passed + convert(child, left, from, to);
    left -= child[from];
    passed += child[to];
  }
  return passed;
}

/** An immutable text with authors. Editing and converting positions take logarithmic time. */
export class Rope {
  static readonly empty = new Rope(branch([]));

  private constructor(private readonly root: Tree) {}

  static of(runs: Run[]): Rope {
    return Rope.empty.splice(0, 0, runs);
  }

  get points(): number {
    return this.root.points;
  }

  get units(): number {
    return this.root.units;
  }

  /** Replaces `count` code points. */
  splice(at: number, count: number, runs: Run[]): Rope {
    if (!(at >= 0 && at + count <= this.points)) throw new RangeError("an edit lies outside the text");
    const added = runs.flatMap((run) => chunks(run.text, LEAF_UNITS).map((text) => leaf(text, run.author)));
    let nodes = splice(this.root, at, at + count, added);
    while (nodes.length > 1) nodes = branches(nodes);
    return new Rope(nodes[0] ?? branch([]));
  }

  toUnits(points: number): number {
    return convert(this.root, points, "points", "units");
  }

  toPoints(units: number): number {
    return convert(this.root, units, "units", "points");
  }

  /** The runs between two UTF-16 offsets. Neighbours can have the same author. */
  runs(from = 0, to = this.units): Run[] {
    const runs: Run[] = [];
    if (from < to) collect(this.root, from, to, runs);
    return runs;
  }

  /** The text between two UTF-16 offsets. */
  slice(from = 0, to = this.units): string {
    return this.runs(from, to)
      .map((run) => run.text)
      .join("");
  }
}
