// The page's tree, text and company.

import assert from "node:assert/strict";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { answer, click, downloaded, drop, hasText, item, row, rowAction, saved, startSite, type, until } from "./page-kit.mjs";

test("notes are created, renamed, moved, found, downloaded, removed and restored", async (t) => {
  const site = await startSite(t);
  const page = await site.visit();
  await click(page, "Create the first note");
  await answer(page, "plan.md");
  await type(page, "Grüße 🙂");
  await saved(page);

  await click(page, "New folder");
  await answer(page, "plan.md");
  await page.getByRole("alert").filter({ hasText: /exist|already|taken/ }).waitFor();
  await answer(page, "100% work");
  await page.getByText("This folder is empty").waitFor();
  await row(page, "plan.md").click();
  await hasText(page, "Grüße 🙂");
  await rowAction(page, "plan.md", "Rename");
  await answer(page, "a #1?.md");
  await rowAction(page, "a #1?.md", "Move");
  await page.getByRole("option", { name: "100% work" }).click();
  await page.waitForURL(`${site.url}notes/100%25%20work/a%20%231%3F.md`);

  await page.goto(site.url);
  await click(page, "Find a note");
  await page.getByRole("combobox").fill("A #1");
  await page.getByRole("option", { name: "a #1?.md" }).click();
  await hasText(page, "Grüße 🙂");
  await row(page, "a #1?.md").dragTo(page.getByRole("tree"), { targetPosition: { x: 100, y: 250 } });
  await page.waitForURL(`${site.url}notes/a%20%231%3F.md`);
  await rowAction(page, "a #1?.md", "Rename");
  await answer(page, "b.md");
  assert.deepEqual(await downloaded(page, () => rowAction(page, "b.md", "Download")), ["b.md", "Grüße 🙂"]);

  await rowAction(page, "b.md", "Remove");
  await row(page, "b.md").waitFor({ state: "detached" });
  await click(page, "Trash");
  await click(page, "Restore b.md");
  await page.getByText("The trash is empty").waitFor();
  await page.keyboard.press("Escape");
  await row(page, "b.md").click();
  await hasText(page, "Grüße 🙂");
  await rowAction(page, "b.md", "Remove");
  await click(page, "Trash");
  await click(page, "Delete b.md for good");
  await click(page, "Delete for good");
  await page.getByText("The trash is empty").waitFor();
});

test("dropped files give the same text however they were saved, or the cause", async (t) => {
  const site = await startSite(t, { notes: { "open.txt": "untouched" } });
  const text = "Café\nnaïve\n";
  const files = {
    "clean.txt": Buffer.from(text),
    "bom.txt": Buffer.from(`\ufeff${text}`),
    "crlf.txt": Buffer.from(text.replaceAll("\n", "\r\n")),
    "mixed.txt": Buffer.from("a\r\nb\rc\nd\r"),
    "le.txt": Buffer.from(`\ufeff${text}`, "utf16le"),
    "be.txt": Buffer.from(`\ufeff${text}`, "utf16le").swap16(),
    "unmarked.txt": Buffer.from(text, "utf16le"),
    "latin.txt": Buffer.from(text, "latin1"),
  };
  const folder = join(site.scratch, "dropped");
  mkdirSync(folder);
  for (const [name, bytes] of Object.entries(files)) writeFileSync(join(folder, name), bytes);
  writeFileSync(join(folder, "photo.png"), Buffer.from("89504e470d0a1a0a0000000d49484452", "hex"));

  const page = await site.visit("notes/open.txt");
  await hasText(page, "untouched");
  await drop(page, [folder]);
  const report = page.getByRole("dialog", { name: "Added 8 notes" });
  await report.getByText("it is a binary file").waitFor();
  await report.getByText("read as windows-1252").waitFor();
  await page.keyboard.press("Escape");
  await hasText(page, "untouched");
  await row(page, "dropped").click();
  for (const name of Object.keys(files)) {
    const expected = ["crlf.txt", "mixed.txt"].includes(name) ? String(files[name]) : text;
    assert.deepEqual(await downloaded(page, () => rowAction(page, name, "Download")), [name, expected]);
  }

  const [chooser] = await Promise.all([page.waitForEvent("filechooser"), rowAction(page, "dropped", "Upload files")]);
  await chooser.setFiles(join(folder, "bom.txt"));
  await page.getByText("added as “bom 2.txt”").waitFor();
  await hasText(page, text);
});

test("highlighting, search and replace, formatting and the preview", async (t) => {
  const site = await startSite(t, { notes: { "main.rs": "fn one() { one() }", "a.md": "# Title\n\n[code](main.rs)\n\n" } });
  const page = await site.visit("notes/a.md");
  const preview = page.getByRole("region", { name: "Preview" });
  await preview.getByRole("heading", { name: "Title" }).waitFor();
  await page.locator(".syntax-heading").first().waitFor();
  await type(page, "- first\n");
  await click(page, "Bold");
  await page.keyboard.type("second");
  await preview.locator("li strong", { hasText: "second" }).waitFor();

  await preview.getByRole("link", { name: "code" }).click();
  await page.locator(".syntax-keyword", { hasText: "fn" }).waitFor();
  await click(page, "Search and replace");
  await page.getByRole("textbox", { name: "Find" }).pressSequentially("one");
  await page.getByRole("textbox", { name: "Replace" }).pressSequentially("two");
  await click(page, "replace all");
  await hasText(page, "fn two() { two() }");
  await click(page, "Undo");
  await hasText(page, "fn one() { one() }");
});

test("two visitors see, follow and talk to each other", async (t) => {
  const site = await startSite(t, { notes: { "long.txt": "line\n".repeat(500) } });
  const first = await site.visit("notes/long.txt", { name: "user-a" });
  const second = await site.visit("notes/long.txt", { name: "user-b" });
  await click(first, "Follow user-b");
  await type(second, "far down");
  await first.locator(".cm-line", { hasText: "far down" }).waitFor();
  await click(first, "Stop following");

  await click(first, "Authors");
  await first.getByRole("button", { name: "Authors", pressed: true }).waitFor();

  await click(second, "Chat");
  await second.getByRole("textbox", { name: "Message" }).fill("hello");
  await second.keyboard.press("Enter");
  await click(first, "Chat, with new messages");
  await first.getByRole("log").getByText("hello").waitFor();

  await second.locator(".account").click();
  await item(second, "Change your name").click();
  await answer(second, "user-c");
  await first.getByRole("button", { name: "Follow user-c" }).waitFor();
});

test("the history shows who changed what, and restores it", async (t) => {
  const site = await startSite(t, { notes: { "a.txt": "start " } });
  const first = await site.visit("notes/a.txt", { name: "user-a" });
  await type(first, "one");
  await saved(first);
  await click(first, "History");
  await first.locator(".difference ins", { hasText: "one" }).waitFor();
  await first.keyboard.press("Escape");
  const second = await site.visit("notes/a.txt", { name: "user-b" });
  await type(second, " two");
  await saved(second);

  await click(second, "History");
  const dialog = second.getByRole("dialog");
  await dialog.locator("ins", { hasText: "two" }).waitFor();
  await dialog.getByText("user-b").waitFor();
  await dialog.getByRole("slider").press("Home");
  await click(second, "Restore this version");
  await hasText(first, "start ");
  await click(second, "Undo");
  await hasText(first, "start one two");
});

test("the keyboard reaches everything, and Tab leaves the text", async (t) => {
  const site = await startSite(t, { notes: { "folder/a.txt": "text", "z.txt": "last" } });
  const page = await site.visit();
  const press = async (...keys) => {
    for (const key of keys) await page.keyboard.press(key);
  };
  const focusIsIn = (selector) => page.evaluate((within) => document.activeElement.closest(within) !== null, selector);
  await row(page, "folder").waitFor();
  await until(async () => (await press("Tab"), focusIsIn(".tree")));
  await press("ArrowRight");
  await row(page, "a.txt").waitFor();
  await press("ArrowDown", "F2");
  await page.keyboard.type("b\n");
  await row(page, "b.txt").waitFor();
  await press("Shift+F10");
  await item(page, "Download").waitFor();
  await press("Escape", "Enter");
  await hasText(page, "text");
  await until(() => focusIsIn(".cm-content"));
  await press("Tab");
  assert.equal(await focusIsIn(".cm-content"), false);
  await hasText(page, "text");

  await press("Control+k");
  await page.getByRole("option", { name: "z.txt" }).waitFor();
  await page.keyboard.type("z\n");
  await hasText(page, "last");
});

test("a reload without the server keeps unsent typing, which then lands once", async (t) => {
  const site = await startSite(t, { notes: { "folder/a.txt": "kept" } });
  const page = await site.visit("notes/folder/a.txt", { serviceWorkers: "allow" });
  await hasText(page, "kept");
  await page.waitForFunction(() => navigator.serviceWorker.controller !== null);
  await site.stop();
  await page.locator("#status[data-state=offline]").waitFor();
  await type(page, " offline");
  await page.reload();
  await hasText(page, "kept offline");
  await site.start();
  await saved(page);
  await hasText(await site.visit("notes/folder/a.txt"), "kept offline");
});

test("the text of a note that somebody removes can still be saved", async (t) => {
  const site = await startSite(t, { notes: { "a.txt": "mine" } });
  const page = await site.visit("notes/a.txt");
  await hasText(page, "mine");
  await rowAction(await site.visit(), "a.txt", "Remove");
  await page.locator(".banner.bad").waitFor();
  assert.deepEqual(await downloaded(page, () => click(page, "Download text")), ["a.txt", "mine"]);
});

test("markup in names, chat and Markdown stays text", async (t) => {
  const markup = "<img src=x onerror=alert(1)>";
  const text = [
    markup,
    "[a](javascript:alert(1)) [b](JaVa&#115;cript:alert(1)) <javascript:alert(1)> [c](data:text/html,x)",
    '<iframe srcdoc="<script>alert(1)</script>"></iframe>',
    "![picture](http://127.0.0.1:1/a.png)",
    "| a |\n| :-: |\n| b |",
  ].join("\n\n");
  const site = await startSite(t, { notes: { "a.md": text } });
  const writer = await site.visit("notes/a.md", { name: markup });
  const page = await site.visit("notes/a.md");
  await type(writer, "\n\nend");
  await rowAction(writer, "a.md", "Rename");
  await answer(writer, `${markup}.md`);
  await click(writer, "Chat");
  await writer.getByRole("textbox", { name: "Message" }).fill(`said ${markup}`);
  await writer.keyboard.press("Enter");

  await click(page, "Chat, with new messages");
  await page.getByRole("log").getByText(`said ${markup}`).waitFor();
  await row(page, `${markup}.md`).waitFor();
  await page.getByRole("button", { name: `Follow ${markup}` }).waitFor();
  await page.locator(".prose").getByText("<iframe srcdoc=").waitFor();
  await click(page, "History");
  await page.getByRole("dialog").getByText(markup, { exact: true }).waitFor();
  assert.equal(await page.locator("img[src], iframe, body script, a[href^='javascript' i], a[href^='data' i]").count(), 0);
});
