// Keys go where they are meant to, even if the user does not wait for the page.

import assert from "node:assert/strict";
import { test } from "node:test";
import { click, hasText, row, saved, startSite, type } from "./page-kit.mjs";

const notes = { "a.txt": "first", "b.txt": "second" };
const stored = (site, name) => String(site.run("cat", `${site.url}notes/${name}`));

/** Opens a.txt. The result runs `action` while the server's answers are held back. */
async function visitSlowly(site) {
  const page = await site.visit();
  let waiting;
  await page.routeWebSocket(/socket$/, (socket) => {
    socket.connectToServer().onMessage((message) => (waiting ? waiting.push(() => socket.send(message)) : socket.send(message)));
  });
  await page.goto(`${site.url}notes/a.txt`);
  await saved(page);
  async function unanswered(action) {
    waiting = [];
    await action();
    for (const send of waiting) send();
    waiting = undefined;
  }
  return { page, unanswered };
}

test("what follows Ctrl+K goes to the search, and not into the note", async (t) => {
  const site = await startSite(t, { notes });
  const page = await site.visit("notes/a.txt");
  await saved(page);
  await page.route("**/*.js", () => undefined);
  await page.keyboard.press("Control+k");
  await page.keyboard.type("b.t\n");
  await hasText(page, "second");
  assert.equal(stored(site, "a.txt"), "first");
});

test("typing while a note opens lands in it, and does not steer the tree", async (t) => {
  const site = await startSite(t, { notes });
  const { page, unanswered } = await visitSlowly(site);
  await unanswered(async () => {
    await row(page, "b.txt").click();
    await page.keyboard.type("\nA ax");
    await page.keyboard.press("Backspace");
    await page.keyboard.type(" ");
  });
  await hasText(page, "A a second");
  await saved(page);
  assert.deepEqual([stored(site, "a.txt"), stored(site, "b.txt")], ["first", "A a second"]);
});

test("a new note takes a whole name, and what is typed while it is made", async (t) => {
  const site = await startSite(t, { notes });
  const { page, unanswered } = await visitSlowly(site);
  await click(page, "New note");
  await unanswered(() => page.keyboard.type("plan.md\nOne\ntwo"));
  await hasText(page, "One\ntwo");
  await saved(page);
  assert.equal(stored(site, "plan.md"), "One\ntwo");
});

test("a name that is refused can be typed again", async (t) => {
  const site = await startSite(t, { notes: { "a.md": "" } });
  const page = await site.visit();
  await click(page, "New note");
  await page.keyboard.type("a\n");
  await page.getByRole("alert").filter({ hasText: /exist|already|taken/ }).waitFor();
  await page.keyboard.type("b\n");
  await page.waitForURL(`${site.url}notes/ab.md`);
});

test("the caret is where it was on coming back to a note", async (t) => {
  const site = await startSite(t, { notes });
  const page = await site.visit("notes/a.txt");
  await type(page, " one");
  await row(page, "b.txt").click();
  await hasText(page, "second");
  await page.goBack();
  await hasText(page, "first one");
  await page.keyboard.type(" two");
  await hasText(page, "first one two");
});
