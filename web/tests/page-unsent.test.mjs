// Typing that the server does not take at once is never lost.

import assert from "node:assert/strict";
import { test } from "node:test";
import { PASSWORD, click, cutOff, downloaded, hasText, item, logIn, saved, startSite, submitLogin, type } from "./page-kit.mjs";

const NOTE = "notes/a.txt";
const notes = { "a.txt": "text" };

const rescued = async (page) => (await downloaded(page, () => click(page, "Download text")))[1];
const stored = (site) => String(site.run("cat", site.url + NOTE));

async function visitAsAdmin(site) {
  const page = await site.visit();
  await logIn(page, "admin");
  await page.getByText("Logged in as admin").waitFor();
  await page.goto(site.url + NOTE);
  await saved(page);
  return page;
}

/** Leaves the server stopped. */
async function typeOffline(site, page, text) {
  await saved(page);
  await site.stop();
  await page.locator("#status[data-state=offline]").waitFor();
  await type(page, text);
}

/** Leaves the admin's " unsent" behind the request for a login. */
async function endLoginWhileTyping(site) {
  const page = await visitAsAdmin(site);
  await typeOffline(site, page, " unsent");
  site.setAccount("admin", "a new password");
  site.setAccount("other", PASSWORD);
  await site.start();
  await page.getByText("Your login has ended").waitFor();
  return page;
}

test("a refused edit shows its cause, keeps the text, and can be sent again", async (t) => {
  const site = await startSite(t, { notes, admin: true });
  const page = await site.visit(NOTE);
  const reconnect = await cutOff(page);
  await type(page, " unsent");
  site.asAdmin("acl", "set", "/", "default", "can-join-user=no");
  reconnect();
  await page.getByRole("alert").filter({ hasText: "You may not edit this note. Your text is still here." }).waitFor();
  await page.locator("#status[data-state=failed]").waitFor();
  await hasText(page, "text unsent");
  assert.equal(await rescued(page), "text unsent");
  assert.equal(stored(site), "text");

  site.asAdmin("acl", "set", "/", "default", "can-join-user=yes");
  await click(page, "Try again");
  await saved(page);
  assert.equal(stored(site), "text unsent");
});

test("a changed password asks for the login again, and the typing survives a reload", async (t) => {
  const site = await startSite(t, { notes, admin: true });
  const page = await endLoginWhileTyping(site);
  assert.equal(await rescued(page), "text unsent");
  await page.reload();
  assert.equal(await rescued(page), "text unsent");
  await submitLogin(page, "admin", "a new password");
  await saved(page);
  assert.equal(stored(site), "text unsent");
});

test("a token that another tab revokes asks for the login again, and loses nothing", async (t) => {
  const site = await startSite(t, { notes, admin: true });
  const page = await visitAsAdmin(site);
  const reconnect = await cutOff(page);
  await type(page, " unsent");
  const other = await site.openTab(page.context(), "");
  await other.getByText("Logged in as admin").click();
  await Promise.all([other.waitForEvent("load"), item(other, "Log out").click()]);
  reconnect();
  await page.getByText("Your login has ended").waitFor();
  await submitLogin(page, "admin", PASSWORD);
  await saved(page);
  assert.equal(stored(site), "text unsent");
});

test("one account's typing is sent by no other account and no guest", async (t) => {
  const site = await startSite(t, { notes, admin: true });
  const page = await endLoginWhileTyping(site);
  const kept = page.getByText("keeps typing by “admin”");
  await submitLogin(page, "other", PASSWORD);
  await kept.waitFor();
  await hasText(page, "text");
  await page.locator(".cm-content").press("Control+Home");
  await page.keyboard.type("other ");
  await saved(page);
  assert.equal(stored(site), "other text");

  await page.locator(".account").click();
  await Promise.all([page.waitForEvent("load"), item(page, "Log out").click()]);
  await kept.waitFor();
  await saved(page);
  assert.equal(await page.getByText("keeps typing by").count(), 1);
  assert.equal(stored(site), "other text");

  await page.locator(".account").click();
  await item(page, "Log in").click();
  await Promise.all([page.waitForEvent("load"), submitLogin(page, "admin", "a new password")]);
  await hasText(page, "other text unsent");
  await saved(page);
  assert.equal(stored(site), "other text unsent");
});

test("a removed account's typing can be downloaded and discarded", async (t) => {
  const site = await startSite(t, { notes, admin: true });
  const page = await visitAsAdmin(site);
  await typeOffline(site, page, " unsent");
  site.run("account", "remove", "admin", "-r", site.root);
  await site.start();
  await Promise.all([page.waitForEvent("load"), click(page, "Continue as a guest")]);
  await click(page, "Show");
  assert.deepEqual(await downloaded(page, () => click(page, "Download text")), ["a.txt", "text unsent"]);

  await page.reload();
  await click(page, "Show");
  await click(page, "Discard");
  await page.getByRole("dialog").waitFor({ state: "detached" });
  await page.reload();
  await saved(page);
  assert.equal(await page.getByText("keeps typing by").count(), 0);
  assert.equal(stored(site), "text");
});

test("a closed tab's typing that cannot be sent is offered until it is discarded", async (t) => {
  const site = await startSite(t, { notes });
  const first = await site.visit(NOTE);
  await cutOff(first);
  await type(first, " unsent");
  await first.close();
  site.run("rm", site.url + NOTE);

  const page = await site.openTab(first.context(), "");
  const dialog = page.getByRole("dialog", { name: "Some typing was not saved" });
  await dialog.getByText("Your edits to /a.txt could not be sent").waitFor();
  await page.keyboard.press("Escape");
  await page.reload();
  assert.equal(await rescued(page), "text unsent");
  await click(page, "Discard my edits");
  await page.waitForFunction(async () => (await navigator.locks.query()).held.length === 0);
  await page.reload();
  await page.getByText("Write together").waitFor();
  assert.equal(await dialog.count(), 0);
});
