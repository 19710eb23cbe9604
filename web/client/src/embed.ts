// A live editor in one call, for pages without a bundler.

import { defaultKeymap } from "@codemirror/commands";
import { EditorView, highlightSpecialChars, keymap } from "@codemirror/view";
import { collaborate } from "./codemirror/index.ts";
import { Client, type ClientOptions, IndexedDbDrafts, type Note } from "./index.ts";

export interface EmbedOptions extends Partial<ClientOptions> {
  /** The note. With a link to a note it can be left out. */
  path?: string;
  /** The secret of a share link. */
  link?: string;
  /** Whether to create the note if it is missing. */
  create?: boolean;
  cspNonce?: string;
}

export interface Embedded {
  client: Client;
  note: Note;
  view: EditorView;
  destroy(): void;
}

/** Puts an editor into `parent`. The server is the one that this module came from, unless `url` names another. */
export async function embed(parent: Element, options: EmbedOptions): Promise<Embedded> {
  const url = options.url ?? import.meta.url.replace(/[^/]*$/, "");
  const credentials = options.link ? { token: options.link } : options.credentials;
  // A part of the secret tells links apart without giving it away.
  const drafts = new IndexedDbDrafts(`${String(url)} ${options.link?.slice(0, 8) ?? options.name ?? ""}`);
  const client = new Client({ drafts, ...options, url, credentials });
  try {
    const path = options.path ?? (await client.directory.explore("/"))[0]?.path ?? "/";
    if (options.create) {
      // If it exists, all is well; if it cannot be made, opening says that it is missing.
      await client.directory.createNote(path).catch(() => undefined);
    }
    const note = await client.open(path);
    await new Promise((resolve, reject) => {
      note.loaded.then(resolve, reject);
      const check = (): void => {
        if (client.state === "login-needed" && client.cause) reject(client.cause);
      };
      client.on("state", check);
      check();
    });
    const extensions = [
      collaborate(note),
      keymap.of(defaultKeymap),
      highlightSpecialChars(),
      EditorView.lineWrapping,
      EditorView.contentAttributes.of({ "aria-label": path }),
      EditorView.cspNonce.of(options.cspNonce ?? ""),
    ];
    const view = new EditorView({ parent, doc: note.text(), extensions });
    const destroy = (): void => {
      view.destroy();
      client.close();
    };
    return { client, note, view, destroy };
  } catch (error) {
    client.close();
    throw error;
  }
}

export { Client, IndexedDbDrafts };
