// Builds elements. Strings only ever become text nodes, so nothing that users wrote can turn into markup.

export type Child = Node | string | false | null | undefined;
type Attributes = Record<string, string | number | boolean | undefined>;

function present(children: Child[]): (Node | string)[] {
  return children.filter((child): child is Node | string => Boolean(child));
}

export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Attributes = {},
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  const result = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== undefined && value !== false) result.setAttribute(name, value === true ? "" : String(value));
  }
  result.append(...present(children));
  return result;
}

export function fill(parent: Element, ...children: Child[]): void {
  parent.replaceChildren(...present(children));
}

let lastId = 0;

export function uniqueId(): string {
  lastId += 1;
  return `id-${lastId}`;
}

/** Gives a function that runs `work` once, `delay` ms after the first of any number of calls. */
export function batched(delay: number, work: () => void): () => void {
  let waiting = false;
  return () => {
    if (waiting) return;
    waiting = true;
    setTimeout(() => {
      waiting = false;
      work();
    }, delay);
  };
}

/** Where the tree is a drawer, and panes take turns. The style sheets have the same width. */
export const narrowScreen = matchMedia("(max-width: 800px)");

const subjects = new WeakMap<Element, unknown>();

/** Like `fill`, but keeps the present children, and so the focus, if they look the same and act on the same subject. */
export function fillIfChanged(parent: Element, subject: unknown, ...children: HTMLElement[]): void {
  const isSame = children.length === parent.children.length && children.every((child, index) => child.isEqualNode(parent.children[index] ?? null));
  if (!isSame || subjects.get(parent) !== subject) parent.replaceChildren(...children);
  subjects.set(parent, subject);
}
