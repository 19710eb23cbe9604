// Asking for a name and password. Only the server's token is kept.

import { client } from "./connection";
import { drafts } from "./drafts";
import { showGate } from "./gate";
import { recall, remember } from "./preferences";
import { button, field } from "./ui/controls";
import { form, formDialog, submitButton } from "./ui/dialog";
import { element, type Child } from "./ui/dom";
import { causeOf, toast } from "./ui/toasts";

/** A fresh page takes up the new login's drafts. Closing first keeps the old ones from being sent meanwhile. */
function startAfresh(): void {
  client.close();
  location.reload();
}

function forgetLogin(): void {
  for (const key of ["token", "account", "name"] as const) remember(key, undefined);
}

function loginFields(): { fields: Child[]; submit: () => Promise<void> } {
  const name = element("input", { value: drafts.typist ?? recall("account"), required: true, autofocus: true, autocomplete: "username", autocapitalize: "off", spellcheck: "false" });
  const password = element("input", { type: "password", required: true, autocomplete: "current-password" });
  async function submit(): Promise<void> {
    const user = name.value.trim();
    const token = (await client.login(user, password.value))?.token;
    remember("token", token);
    remember("account", user);
    remember("name", user);
    const typist = token === undefined ? undefined : user;
    if (!drafts.suit(typist)) {
      startAfresh();
      return;
    }
    drafts.typist = typist;
    client.setIdentity(user);
    if (token === undefined) toast(`This server has no account “${user}”, so you are here as a guest.`);
  }
  return { fields: [field("Name", name), field("Password", password)], submit };
}

export function showLoginDialog(): void {
  const { fields, submit } = loginFields();
  formDialog("Log in", fields, submitButton("Log in"), submit);
}

/** `rescue` offers the text of a note that is open behind the gate. */
export function showLoginGate(rescue: Child): void {
  const { fields, submit } = loginFields();
  const reason = drafts.typist !== undefined ? "Your login has ended. What you typed is kept, and is sent once you are back in." : "This server is not open to everybody.";
  function continueAsGuest(): void {
    forgetLogin();
    startAfresh();
  }
  const guest = client.logins.guest && button("Continue as a guest", continueAsGuest);
  showGate("Log in", element("p", { class: "hint" }, reason), client.logins.password && form(submit, fields, submitButton("Log in")), guest, rescue);
}

export async function logOut(): Promise<void> {
  if (client.state !== "online") throw new Error("logging out has to reach the server, which revokes the login");
  try {
    await client.logout();
  } catch (error) {
    // The client would go on as a guest, who must not send the account's drafts.
    client.close();
    throw new Error(`the login may not be revoked: ${causeOf(error)}. Reload the page and log out again`, { cause: error });
  }
  forgetLogin();
  // A fresh page holds nothing that the account could see.
  startAfresh();
}
