export { launchChromium, onPath } from "./browser.mjs";
export { connect, openNote } from "./client.mjs";
export { startRelay } from "./relay.mjs";
export { startServer } from "./server.mjs";
export { PATIENCE_MS, waitFor, waitForEqual } from "./wait.mjs";
