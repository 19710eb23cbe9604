// Turns Markdown into elements. No HTML is ever parsed: only the tags and attributes named here can come out.

import MarkdownIt from "markdown-it";
import { element } from "../ui/dom";

const parser = new MarkdownIt({ html: false, linkify: true });
type Token = ReturnType<typeof parser.parse>[number];

const CONTAINERS = new Set("p blockquote ul ol li em strong s table thead tbody tr th td".split(" "));

/** Gives the address for a link's target, or nothing if it is not to be followed. */
export type Resolver = (target: string) => string | undefined;

function attribute(token: Token, name: string): string {
  return String(token.attrGet(name) ?? "");
}

function anchor(target: string, resolve: Resolver): HTMLElement {
  if (/^(https?|mailto):/i.test(target)) return element("a", { href: target, target: "_blank", rel: "noopener noreferrer" });
  const href = resolve(target);
  return href ? element("a", { href, "data-route": true }) : element("span");
}

function container(token: Token, resolve: Resolver): HTMLElement {
  if (token.tag === "a") return anchor(attribute(token, "href"), resolve);
  // The page's own title is the first level.
  if (/^h[1-6]$/.test(token.tag)) return element("div", { class: token.tag, role: "heading", "aria-level": Number(token.tag[1]) + 1 });
  const result = document.createElement(CONTAINERS.has(token.tag) && !token.hidden ? token.tag : "span");
  if (result instanceof HTMLOListElement) result.start = Number(token.attrGet("start") ?? 1);
  const alignment = /center|right/.exec(attribute(token, "style"));
  if (alignment) result.className = alignment[0];
  return result;
}

function image(token: Token, resolve: Resolver): HTMLElement {
  const source = attribute(token, "src");
  if (/^data:image\/(png|gif|jpeg|webp);/.test(source)) return element("img", { src: source, alt: token.content });
  // Fetching it would tell another host who reads the note.
  const result = anchor(source, resolve);
  result.append(`Image: ${token.content || source}`);
  return result;
}

function leaf(token: Token, resolve: Resolver): Node | string {
  switch (token.type) {
    case "code_inline":
      return element("code", {}, token.content);
    case "fence":
    case "code_block":
      return element("pre", {}, element("code", {}, token.content));
    case "softbreak":
      return "\n";
    case "hardbreak":
      return element("br");
    case "hr":
      return element("hr");
    case "image":
      return image(token, resolve);
    default:
      return token.content;
  }
}

/** Replaces the `[x]` at the start of a list item with a box. */
function markTask(item: HTMLElement, inline: Token): void {
  const first = inline.children?.[0];
  const box = first?.type === "text" ? /^\[([ xX])\] /.exec(first.content) : null;
  if (!first || !box) return;
  first.content = first.content.slice(box[0].length);
  const done = box[1] !== " ";
  item.classList.add("task");
  item.prepend(element("span", { class: done ? "box done" : "box", role: "img", "aria-label": done ? "Done" : "To do" }));
}

function append(root: HTMLElement, tokens: Token[], resolve: Resolver): void {
  let parent = root;
  for (const [index, token] of tokens.entries()) {
    if (token.nesting === -1) {
      parent = parent.parentElement ?? root;
    } else if (token.type === "inline") {
      if (tokens[index - 2]?.type === "list_item_open" && parent.parentElement) markTask(parent.parentElement, token);
      append(parent, token.children ?? [], resolve);
    } else {
      const child = token.nesting === 1 ? container(token, resolve) : leaf(token, resolve);
      parent.append(child);
      if (token.nesting === 1 && child instanceof HTMLElement) parent = child;
    }
  }
}

export function renderMarkdown(text: string, resolve: Resolver): HTMLElement {
  const root = element("div");
  append(root, parser.parse(text, {}), resolve);
  return root;
}
