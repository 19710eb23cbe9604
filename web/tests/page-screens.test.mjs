// Visits every screen and dialog, on a desktop and a phone, and has axe-core check it in light and dark.
// With INFINOTE_SCREENSHOTS=FOLDER it also leaves a picture of each.

import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import axe from "axe-core";
import { PASSWORD, answer, click, createLink, cutOff, drop, item, saved, startSite, submitLogin, type } from "./page-kit.mjs";

const DEVICES = {
  desktop: { viewport: { width: 1280, height: 760 } },
  phone: { viewport: { width: 390, height: 760 }, hasTouch: true, isMobile: true },
};

const NOTE = "# Plan\n\nSome **bold** text, `code` and [a link](b.md).\n\n- [x] Done\n- [ ] Open\n\n> Quoted\n\n| A | B |\n| - | - |\n| 1 | 2 |\n";

for (const [device, options] of Object.entries(DEVICES)) {
  test(`axe-core finds nothing on a ${device}`, async (t) => {
    const site = await startSite(t, { admin: true, password: "shared secret" });
    const faults = [];
    let count = 0;

    async function check(page, screen, ready) {
      await ready.waitFor();
      if (!(await page.evaluate(() => "axe" in window))) await page.evaluate(axe.source);
      count += 1;
      for (const colorScheme of ["light", "dark"]) {
        await page.emulateMedia({ colorScheme });
        // Only the colours differ in the dark.
        const rules = { preload: false, resultTypes: ["violations"], ...(colorScheme === "dark" && { runOnly: ["color-contrast", "link-in-text-block"] }) };
        const violations = await page.evaluate(async (chosen) => (await window.axe.run(chosen)).violations, rules);
        for (const { id, nodes } of violations) faults.push(`${screen}, ${colorScheme}: ${id}: ${nodes[0].html} ${nodes[0].failureSummary}`);
        const folder = process.env.INFINOTE_SCREENSHOTS;
        if (folder) await page.screenshot({ path: join(folder, `${device}-${colorScheme}-${String(count).padStart(2, "0")}-${screen}.png`) });
      }
    }

    const page = await site.visit("", { ...options, name: "user-a" });
    const isPhone = device === "phone";
    async function checkDialog(screen, ready) {
      await check(page, screen, ready);
      await page.keyboard.press("Escape");
    }
    async function fromSidebar(action) {
      if (!(await page.locator(".sidebar").isVisible())) await click(page, "Show the notes");
      await action();
    }
    async function fromMenu(label) {
      await click(page, "More actions");
      await item(page, label).click();
    }

    await check(page, "login", page.getByLabel("Password"));
    await submitLogin(page, "admin", PASSWORD);
    await check(page, "welcome", page.getByText("Write together"));
    await click(page, "Create the first note");
    await check(page, "new-note", page.getByRole("dialog"));
    await answer(page, "Plan.md");
    await type(page, "");
    await page.keyboard.insertText(NOTE);
    await saved(page);

    await (isPhone ? fromMenu("Share") : click(page, "Share"));
    const guest = await site.visit(await createLink(page, "Can edit"), { ...options, name: "user-b" });
    await checkDialog("share", page.getByRole("button", { name: /^Revoke/ }));
    await type(guest, "\nA guest’s line");
    await check(guest, "link", guest.locator("#status[data-state=saved]"));
    await click(page, "Authors");
    await check(page, "note", page.locator(".cm-line", { hasText: "guest’s line" }));
    await click(page, "Search and replace");
    await checkDialog("search", page.locator(".cm-search"));
    if (isPhone) {
      await click(page, "Preview");
      await check(page, "preview", page.locator(".prose table"));
      await click(page, "Preview");
    }
    await click(page, "Who is here: 2");
    await checkDialog("people", page.getByRole("menu"));
    await (isPhone ? fromMenu("History") : click(page, "History"));
    await checkDialog("history", page.locator(".difference ins"));
    await click(page, "Chat");
    await page.getByRole("textbox", { name: "Message" }).fill("Shall we start with the open task?");
    await page.keyboard.press("Enter");
    await check(page, "chat", page.locator(".chat-line"));
    await click(page, "Close the chat");

    await fromSidebar(() => page.locator(".account").click());
    await check(page, "account", page.getByRole("menu"));
    await item(page, "Keyboard shortcuts").click();
    await checkDialog("shortcuts", page.getByRole("dialog"));
    await fromSidebar(() => click(page, "Find a note"));
    await checkDialog("find", page.getByRole("option"));
    await fromSidebar(() => page.getByRole("link", { name: "infinote" }).click());
    writeFileSync(join(site.scratch, "a.bin"), "\0\0\0\x01");
    await check(page, "folder", page.locator(".folder"));
    await drop(page, [join(site.scratch, "a.bin")]);
    await checkDialog("upload", page.getByRole("dialog"));

    for (const action of ["Rename", "Move"]) {
      await click(page, "Actions for Plan.md");
      await item(page, action).click();
      await checkDialog(action.toLowerCase(), page.getByRole("dialog"));
    }
    await click(page, "Actions for Plan.md");
    await item(page, "Share").click();
    await page.getByRole("button", { name: /^Revoke/ }).click();
    await check(guest, "revoked", guest.getByText("This link no longer works"));
    await page.keyboard.press("Escape");
    await click(page, "Actions for Plan.md");
    await item(page, "Remove").click();
    await fromSidebar(() => click(page, "Trash"));
    await check(page, "trash", page.getByRole("button", { name: "Restore Plan.md" }));
    await click(page, "Delete Plan.md for good");
    await checkDialog("delete", page.getByText("cannot be brought back"));
    await click(page, "Restore Plan.md");
    await checkDialog("empty-trash", page.getByText("The trash is empty"));
    await page.goto(`${site.url}notes/missing.md`);
    await check(page, "missing", page.getByText("There is no such note"));
    await page.goto(`${site.url}notes/Plan.md`);
    await saved(page);
    await site.stop();
    await check(page, "offline", page.locator("#status[data-state=offline]"));

    await type(page, "Unsent");
    // Even the same password, set anew, ends the account's tokens.
    site.setAccount("admin", PASSWORD);
    await site.start();
    await check(page, "login-ended", page.getByText("Your login has ended"));
    await submitLogin(page, "user-c", "shared secret");
    await check(page, "kept", page.getByText("keeps typing by"));
    await (isPhone ? fromMenu("Share") : click(page, "Share"));
    await checkDialog("share-without-links", page.getByText("can-set-acl"));
    await fromSidebar(() => page.locator(".account").click());
    await item(page, "Change your name").click();
    await checkDialog("own-name", page.getByRole("dialog"));
    const reconnect = await cutOff(page);
    await click(page, "Dismiss");
    await type(page, "Refused");
    site.asAdmin("acl", "set", "/", "default", "can-join-user=no");
    reconnect();
    await check(page, "refused", page.getByText("Your text is still here"));
    await page.goto(site.url);
    await check(page, "stranded", page.getByRole("dialog"));
    assert.deepEqual(faults, []);
  });
}

test("axe-core finds nothing in the login dialog of an open server", async (t) => {
  const site = await startSite(t, { admin: true });
  for (const options of Object.values(DEVICES)) {
    const page = await site.visit("", options);
    await page.locator("#status[data-state=online]").waitFor();
    if (options.isMobile) await click(page, "Show the notes");
    await page.locator(".account").click();
    await item(page, "Log in").click();
    await submitLogin(page, "admin", "wrong");
    await page.getByRole("alert").filter({ hasText: /password/i }).waitFor();
    await page.evaluate(axe.source);
    for (const colorScheme of ["light", "dark"]) {
      await page.emulateMedia({ colorScheme });
      assert.deepEqual(await page.evaluate(async () => (await window.axe.run({ preload: false })).violations), []);
    }
  }
});
