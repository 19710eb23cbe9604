// The editor in a browser's page.

export const shown = (page) => page.evaluate(() => document.querySelector(".cm-content").cmTile.root.view.state.doc.toString());

export function paste(page, text) {
  return page.evaluate((json) => {
    const event = new Event("paste", { bubbles: true, cancelable: true });
    event.clipboardData = { getData: () => JSON.parse(json) };
    document.querySelector(".cm-content").dispatchEvent(event);
  }, JSON.stringify(text));
}
