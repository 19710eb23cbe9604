// Starts a helper and logs it in, with whatever questions that takes.

import * as vscode from "vscode";
import { urlOf } from "./addresses";
import { Helper, HelperError } from "./helper";
import { start } from "./program";
import { CERTIFICATE_UNKNOWN, LOGIN_REFUSED } from "./protocol";

export function passwordKey(server: vscode.Uri): string {
  return `password ${server.authority}`;
}

async function confirmCertificate(server: vscode.Uri, fingerprint: string): Promise<void> {
  const detail =
    `Its certificate has the SHA-256 fingerprint\n\n${fingerprint}\n\n` +
    "Compare that with the one that the server printed at its start, or ask its administrator.";
  const question = `Trust ${server.authority}, which you have not connected to before?`;
  if (!(await vscode.window.showWarningMessage(question, { modal: true, detail }, "Trust"))) {
    throw new Error(`the certificate of ${server.authority} was not trusted.`);
  }
}

async function askForPassword(server: vscode.Uri, wasWrong: boolean): Promise<string> {
  const password = await vscode.window.showInputBox({
    title: `Password for ${server.authority}`,
    prompt: wasWrong ? "The name or the password was wrong." : undefined,
    password: true,
    ignoreFocusOut: true,
  });
  if (!password) {
    const remedy = 'It needs a password, and your name in the setting "infinote.name"';
    throw new Error(`${server.authority} refused the login. ${remedy}.`);
  }
  return password;
}

async function logIn(helper: Helper, server: vscode.Uri, secrets: vscode.SecretStorage): Promise<void> {
  let password = await secrets.get(passwordKey(server));
  // Nobody is refused where guests are welcome, so a name in the address is the way to log in.
  if (password === undefined && server.authority.includes("@")) {
    password = await askForPassword(server, false);
  }
  let fingerprint: string | undefined;
  for (;;) {
    try {
      await helper.call("infinote/login", { password, fingerprint });
      break;
    } catch (error) {
      const fault = error instanceof HelperError ? error.fault : undefined;
      if (fault?.code === CERTIFICATE_UNKNOWN && fault.data && fingerprint === undefined) {
        fingerprint = fault.data.fingerprint;
        await confirmCertificate(server, fingerprint);
      } else if (fault?.code === LOGIN_REFUSED) {
        password = await askForPassword(server, password !== undefined);
      } else {
        throw error;
      }
    }
  }
  if (password !== undefined) {
    await secrets.store(passwordKey(server), password);
  }
}

/** It also succeeds while the server is away. */
export async function connect(server: vscode.Uri, secrets: vscode.SecretStorage): Promise<Helper> {
  const helper = new Helper(await start("editor", [urlOf(server)]));
  try {
    await helper.call("infinote/configure", { columns: "utf-16", lf: true, confirm: true });
    await logIn(helper, server, secrets);
    return helper;
  } catch (error) {
    void helper.stop();
    throw error;
  }
}
