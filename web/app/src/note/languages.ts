// Chooses the highlighting by a note's name. Each language is fetched when it is first needed.

import { StreamLanguage, type StreamParser } from "@codemirror/language";
import type { Extension } from "@codemirror/state";

/** Each language with its extensions, or whole names. */
const MODES: [string, () => Promise<StreamParser<unknown>>][] = [
  ["c h", async () => (await import("@codemirror/legacy-modes/mode/clike")).c],
  ["cc cpp cxx hh hpp", async () => (await import("@codemirror/legacy-modes/mode/clike")).cpp],
  ["cs", async () => (await import("@codemirror/legacy-modes/mode/clike")).csharp],
  ["dart", async () => (await import("@codemirror/legacy-modes/mode/clike")).dart],
  ["java", async () => (await import("@codemirror/legacy-modes/mode/clike")).java],
  ["kt kts", async () => (await import("@codemirror/legacy-modes/mode/clike")).kotlin],
  ["scala", async () => (await import("@codemirror/legacy-modes/mode/clike")).scala],
  ["clj cljs edn", async () => (await import("@codemirror/legacy-modes/mode/clojure")).clojure],
  ["cmake cmakelists.txt", async () => (await import("@codemirror/legacy-modes/mode/cmake")).cmake],
  ["css", async () => (await import("@codemirror/legacy-modes/mode/css")).css],
  ["scss less", async () => (await import("@codemirror/legacy-modes/mode/css")).sCSS],
  ["diff patch", async () => (await import("@codemirror/legacy-modes/mode/diff")).diff],
  ["dockerfile containerfile", async () => (await import("@codemirror/legacy-modes/mode/dockerfile")).dockerFile],
  ["erl", async () => (await import("@codemirror/legacy-modes/mode/erlang")).erlang],
  ["go", async () => (await import("@codemirror/legacy-modes/mode/go")).go],
  ["hs", async () => (await import("@codemirror/legacy-modes/mode/haskell")).haskell],
  ["js mjs cjs jsx", async () => (await import("@codemirror/legacy-modes/mode/javascript")).javascript],
  ["json jsonc", async () => (await import("@codemirror/legacy-modes/mode/javascript")).json],
  ["ts mts tsx", async () => (await import("@codemirror/legacy-modes/mode/javascript")).typescript],
  ["jl", async () => (await import("@codemirror/legacy-modes/mode/julia")).julia],
  ["lua", async () => (await import("@codemirror/legacy-modes/mode/lua")).lua],
  ["ml mli", async () => (await import("@codemirror/legacy-modes/mode/mllike")).oCaml],
  ["pl pm", async () => (await import("@codemirror/legacy-modes/mode/perl")).perl],
  ["ps1", async () => (await import("@codemirror/legacy-modes/mode/powershell")).powerShell],
  ["ini conf cfg properties env service", async () => (await import("@codemirror/legacy-modes/mode/properties")).properties],
  ["py pyi", async () => (await import("@codemirror/legacy-modes/mode/python")).python],
  ["r", async () => (await import("@codemirror/legacy-modes/mode/r")).r],
  ["rb gemfile rakefile", async () => (await import("@codemirror/legacy-modes/mode/ruby")).ruby],
  ["rs", async () => (await import("@codemirror/legacy-modes/mode/rust")).rust],
  ["scm rkt lisp el", async () => (await import("@codemirror/legacy-modes/mode/scheme")).scheme],
  ["sh bash zsh bashrc makefile", async () => (await import("@codemirror/legacy-modes/mode/shell")).shell],
  ["sql", async () => (await import("@codemirror/legacy-modes/mode/sql")).standardSQL],
  ["tex sty cls", async () => (await import("@codemirror/legacy-modes/mode/stex")).stex],
  ["swift", async () => (await import("@codemirror/legacy-modes/mode/swift")).swift],
  ["toml", async () => (await import("@codemirror/legacy-modes/mode/toml")).toml],
  ["html htm vue", async () => (await import("@codemirror/legacy-modes/mode/xml")).html],
  ["xml svg xsl", async () => (await import("@codemirror/legacy-modes/mode/xml")).xml],
  ["yaml yml", async () => (await import("@codemirror/legacy-modes/mode/yaml")).yaml],
];

export function isMarkdown(name: string): boolean {
  return /\.(md|markdown|mdown|mkd)$/i.test(name);
}

export async function languageFor(name: string): Promise<Extension> {
  if (isMarkdown(name)) return (await import("./markdown-language")).markdown;
  const whole = name.toLowerCase();
  const extension = whole.slice(whole.lastIndexOf(".") + 1);
  for (const [names, load] of MODES) {
    if (names.split(" ").some((known) => known === extension || known === whole)) return StreamLanguage.define(await load());
  }
  return [];
}
