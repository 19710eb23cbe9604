// The page's one connection.

import { Client, IndexedDbDrafts } from "@infinote/client";
import { guestName, ownHue } from "./identity";
import { recall } from "./preferences";
import { baseUrl, linkSecret } from "./routes";

// A link uses neither the login's token nor its drafts. A part of the secret tells links apart without giving it away.
const token = linkSecret ?? recall("token");
const drafts = new IndexedDbDrafts(linkSecret === undefined ? `${baseUrl} page` : `${baseUrl} link ${linkSecret.slice(0, 8)}`);

export const client = new Client({ url: baseUrl, credentials: token === undefined ? undefined : { token }, name: guestName(), hue: ownHue(), drafts });
