// Starts the page.

import { renderAccount } from "./account";
import { startChat } from "./chat";
import { client } from "./connection";
import { frame, main, startFrame } from "./frame";
import { hideGate, isGateShown, showGate } from "./gate";
import { showLoginGate } from "./login";
import { baseUrl, linkSecret, route } from "./routes";
import { connectionChanged, currentFolder, openNote, refreshScreen, showPath } from "./screens";
import { renderSidebar, startSidebar } from "./sidebar";
import { showStranded } from "./stranded";
import { applyTheme } from "./theme";
import { acceptDrops } from "./tree/dragging";
import { batched, element } from "./ui/dom";
import { attempt, toasts } from "./ui/toasts";

/** Filling the offline copy waits, so that it does not slow down the first load. */
const WORKER_DELAY_MS = 1000;

function showRefusal(): void {
  const note = openNote();
  const rescue = note && element("div", { class: "actions" }, ...note.rescueButtons());
  const explanation = element("p", { class: "hint" }, "It has expired or was revoked, what it opened was removed, or a part of the address is missing. Ask whoever sent it for a new one.");
  if (linkSecret === undefined) showLoginGate(rescue);
  else showGate("This link no longer works", explanation, rescue);
}

async function stateChanged(): Promise<void> {
  if (client.state === "online") hideGate();
  renderAccount();
  renderSidebar();
  // This opens a draft, if there is one, whose text the refusal then offers.
  await connectionChanged();
  if (client.state === "login-needed" && !isGateShown()) showRefusal();
}

function treeChanged(): void {
  renderSidebar();
  refreshScreen();
}

applyTheme();
startFrame();
startSidebar();
renderAccount();
document.body.append(frame, toasts);
acceptDrops(main, "dropping", () => ({ folder: currentFolder(), marked: frame }));
startChat();
addEventListener("online", () => client.retryNow());
client.on("stranded", showStranded);
client.on("state", () => attempt(stateChanged));
client.on("tree", batched(0, treeChanged));
route(showPath);

if ("serviceWorker" in navigator) {
  // The page works without the copy, which private windows refuse.
  setTimeout(() => void navigator.serviceWorker.register(`${baseUrl}worker.js`).catch(() => undefined), WORKER_DELAY_MS);
}
