export { collaborate, redo, undo } from "./binding.ts";
export { showAuthors, userColor } from "./presence.ts";
