// The page of the chat view. All that others wrote goes in as text.

const vscode = acquireVsCodeApi();
const log = document.querySelector("#log");
const input = document.querySelector("input");

function element(tag, text) {
  const made = document.createElement(tag);
  made.textContent = text;
  return made;
}

function paragraph({ name, kind, text, time }) {
  const clock = new Date(time * 1000).toLocaleTimeString([], { timeStyle: "short" });
  const events = { userjoin: "has joined", userpart: "has left" };
  const line = element("p", "");
  line.append(element("time", clock), " ", element("b", name), kind === "normal" ? ": " : " ");
  line.append(events[kind] ?? text);
  line.className = kind in events ? "event" : "";
  return line;
}

window.addEventListener("message", ({ data: { server, messages, unsent } }) => {
  if (unsent !== undefined) {
    input.value ||= unsent;
    return;
  }
  input.placeholder = `Say something to everybody on ${server}`;
  log.replaceChildren(...messages.map(paragraph));
  log.scrollTop = log.scrollHeight;
});
window.addEventListener("focus", () => input.focus());
input.addEventListener("keydown", (event) => {
  if (event.key === "Enter" && !event.isComposing && input.value.trim()) {
    vscode.postMessage({ text: input.value });
    input.value = "";
  }
});
input.focus();
vscode.postMessage({});
