// The page's one connection.

import { Client } from "@infinote/client";
import { drafts } from "./drafts";
import { guestName, ownHue } from "./identity";
import { recall } from "./preferences";
import { baseUrl, linkSecret } from "./routes";

const token = linkSecret ?? recall("token");

export const client = new Client({ url: baseUrl, credentials: token === undefined ? undefined : { token }, name: guestName(), hue: ownHue(), drafts });
