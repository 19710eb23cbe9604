// Maps syntax to classes. Their colours are in the style sheet, for both themes.

import { syntaxHighlighting } from "@codemirror/language";
import type { Extension } from "@codemirror/state";
import { tagHighlighter, tags } from "@lezer/highlight";

export const syntaxStyle: Extension = syntaxHighlighting(
  tagHighlighter([
    { tag: tags.heading, class: "syntax-heading" },
    { tag: tags.strong, class: "syntax-strong" },
    { tag: tags.emphasis, class: "syntax-emphasis" },
    { tag: tags.strikethrough, class: "syntax-struck" },
    { tag: [tags.meta, tags.contentSeparator], class: "syntax-mark" },
    { tag: [tags.comment, tags.quote], class: "syntax-comment" },
    { tag: tags.keyword, class: "syntax-keyword" },
    { tag: [tags.string, tags.inserted], class: "syntax-string" },
    { tag: [tags.literal, tags.atom, tags.monospace], class: "syntax-literal" },
    { tag: [tags.link, tags.url, tags.propertyName, tags.definition(tags.variableName), tags.standard(tags.variableName)], class: "syntax-name" },
    { tag: [tags.typeName, tags.className], class: "syntax-type" },
    { tag: [tags.deleted, tags.invalid], class: "syntax-removed" },
  ]),
);
