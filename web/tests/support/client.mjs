import { Client } from "@infinote/client";
import WebSocket from "ws";
import { waitFor } from "./wait.mjs";

/** A client in this process. The caller closes it. */
export function connect(url, options = {}) {
  return new Client({ url, WebSocket, name: "peer", ...options });
}

/** Opens a note, and waits until the user has joined. */
export async function openNote(client, path) {
  const note = await client.open(path);
  await waitFor("the join", () => {
    if (note.cause) throw note.cause;
    return note.self;
  });
  return note;
}
