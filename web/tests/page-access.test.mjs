// Logins, permissions, share links, and a proxy in front.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { PASSWORD, click, createLink, freePort, hasText, item, logIn, row, rowAction, saved, startSite, submitLogin, type, until } from "./page-kit.mjs";

test("a login keeps a token and no password, and logging out revokes it", async (t) => {
  const site = await startSite(t, { notes: { "a.txt": "text" }, admin: true, password: "shared secret" });
  const page = await site.visit("notes/a.txt");
  await submitLogin(page, "admin", "wrong");
  await page.getByRole("alert").filter({ hasText: /password/i }).waitFor();
  await submitLogin(page, "admin", PASSWORD);
  await hasText(page, "text");
  await page.reload();
  await hasText(page, "text");
  const storageState = await page.context().storageState();
  assert.ok(!JSON.stringify(storageState).includes(PASSWORD));

  const twin = await site.visit("notes/a.txt", { storageState });
  await hasText(twin, "text");
  await page.locator(".account").click();
  await item(page, "Log out").click();
  await page.getByRole("heading", { name: "Log in" }).waitFor();
  await twin.reload();
  await submitLogin(twin, "anybody", "shared secret");
  await type(twin, "!");
  await saved(twin);
});

test("an unknown name on an open server is told that it is a guest", async (t) => {
  const site = await startSite(t, { admin: true });
  const page = await site.visit();
  await logIn(page, "nobody");
  await page.getByText(/no account .* guest/).waitFor();
});

test("actions that the account lacks are not shown", async (t) => {
  const site = await startSite(t, { notes: { "a.txt": "text" }, admin: true });
  const denied = ["add-document", "add-subdirectory", "remove-node", "join-user", "subscribe-chat"];
  site.asAdmin("acl", "set", "/", "default", ...denied.map((permission) => `can-${permission}=no`));
  const page = await site.visit("notes/a.txt");
  await page.getByText("Read only").waitFor();
  await type(page, "x");
  await hasText(page, "text");
  assert.equal(await page.getByRole("button", { name: /^(New|Upload|Undo|Chat)/ }).count(), 0);
  await row(page, "a.txt").click({ button: "right" });
  await item(page, "Download").waitFor();
  assert.deepEqual(await page.getByRole("menuitem").allTextContents(), ["Share", "Download"]);
  await item(page, "Share").click();
  await page.getByText("can-set-acl").first().waitFor();
  await page.getByText("work only on this computer").waitFor();
  assert.equal(await page.getByLabel("In the browser").inputValue(), `${site.url}notes/a.txt`);
  assert.equal(await page.getByLabel("In Gobby, Neovim or VS Code").inputValue(), `${site.url.replace("http", "infinote")}a.txt`);
});

test("share links open one note or folder, until they are revoked", async (t) => {
  const notes = { "team/a.txt": "text", "team/b.txt": "other", "private.txt": "" };
  const site = await startSite(t, { notes, admin: true, password: "shared secret" });
  const owner = await site.visit("notes/team/a.txt");
  await submitLogin(owner, "admin", PASSWORD);
  await hasText(owner, "text");
  await rowAction(owner, "team", "Share");
  const reader = await site.visit(await createLink(owner, "Can read"));
  await owner.keyboard.press("Escape");
  await row(reader, "b.txt").click();
  await reader.reload();
  await hasText(reader, "other");
  await reader.getByText("Read only").waitFor();
  assert.deepEqual(await reader.getByRole("treeitem").allTextContents(), ["team", "a.txt", "b.txt"]);
  assert.equal(await reader.getByRole("button", { name: /^(New|Upload|Chat|Trash|Share)/ }).count(), 0);

  await click(owner, "Share");
  await owner.getByText(/also opens .*history/).waitFor();
  const writer = await site.visit(await createLink(owner, "Can edit"));
  await type(writer, " by link");
  await hasText(owner, "text by link");
  await owner.getByRole("button", { name: /^Revoke/ }).click();
  await writer.getByRole("heading", { name: "This link no longer works" }).waitFor();
  await writer.getByText("what it opened was removed").waitFor();
  await writer.getByRole("button", { name: "Download text" }).waitFor();
  await writer.reload();
  await writer.getByRole("heading", { name: "This link no longer works" }).waitFor();
});

test("a deep link works behind nginx under /pad/", async (t) => {
  const site = await startSite(t, { notes: { "a b/c.md": "# Deep" }, flags: ["--web-proxy", "127.0.0.1"] });
  const port = await freePort();
  const temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((kind) => `${kind}_temp_path tmp;`);
  const configuration = `daemon off; master_process off; pid nginx.pid; events {}
    http { access_log off; ${temporary.join(" ")}
      server { listen 127.0.0.1:${port};
        location /pad/ {
          proxy_pass ${site.url};
          proxy_http_version 1.1;
          proxy_set_header Host $http_host;
          proxy_set_header Upgrade $http_upgrade;
          proxy_set_header Connection upgrade;
          proxy_set_header X-Forwarded-For $proxy_add_x_forwarded_for;
          proxy_set_header X-Forwarded-Proto $scheme;
        } } }`;
  writeFileSync(join(site.scratch, "nginx.conf"), configuration);
  const env = { PATH: `${process.env.PATH}:/usr/sbin` };
  const nginx = spawn("nginx", ["-p", site.scratch, "-c", "nginx.conf", "-e", "stderr"], { stdio: "inherit", env });
  t.after(() => nginx.kill());
  await once(nginx, "spawn");
  const pad = `http://127.0.0.1:${port}/pad/`;
  await until(() => fetch(pad).then((response) => response.ok, () => false));

  const page = await site.visit(pad);
  await row(page, "a b").click();
  await row(page, "c.md").click();
  await type(page, " link");
  await saved(page);
  assert.equal(page.url(), `${pad}notes/a%20b/c.md`);
  await page.reload();
  await page.getByRole("heading", { name: "Deep link" }).waitFor();

  await click(page, "Share");
  const address = await page.getByLabel("on the command line").inputValue();
  assert.equal(address, page.url());
  assert.equal(String(site.run("cat", address)), "# Deep link");
  assert.equal(await page.getByLabel("In Gobby").count(), 0);
});
