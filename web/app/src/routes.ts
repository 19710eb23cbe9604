// The page's addresses. All derive from the base, so the page works under any prefix.

/** A node's place: the names from the root down. */
export type Path = readonly string[];

const base = new URL(document.baseURI);
const NOTES = `${base.pathname}notes/`;

export const baseUrl: string = base.origin + base.pathname;

/** Whether the page's addresses lead nowhere on another computer. */
export const isLoopback: boolean = /^(localhost|127(\.\d+){3}|\[::1\])$/.test(base.hostname);

function secretInAddress(): string | undefined {
  return new URLSearchParams(location.hash.slice(1)).get("link") ?? undefined;
}

/** The secret of the share link that opened the page. */
export const linkSecret: string | undefined = secretInAddress();

function encode(path: Path): string {
  return path.map(encodeURIComponent).join("/");
}

function decode(name: string): string {
  try {
    return decodeURIComponent(name);
  } catch {
    return name;
  }
}

export function plainAddress(path: Path): string {
  return path.length === 0 ? baseUrl : `${baseUrl}notes/${encode(path)}`;
}

export function linkAddress(secret: string, path: Path = []): string {
  return `${plainAddress(path)}#link=${encodeURIComponent(secret)}`;
}

/** Where this page shows a node. A share link stays in the address, so that a reload works. */
export function pageAddress(path: Path): string {
  return linkSecret === undefined ? plainAddress(path) : linkAddress(linkSecret, path);
}

/** The address for other editors. A standard web port or a prefix means a proxy, which hides the server's own port. */
export function editorAddress(path: Path): string | undefined {
  const isDirect = base.pathname === "/" && base.port !== "";
  return isDirect ? `infinote://${base.host}/${encode(path)}` : undefined;
}

export function pathOf(address: { pathname: string }): Path {
  if (!address.pathname.startsWith(NOTES)) return [];
  return address.pathname.slice(NOTES.length).split("/").filter(Boolean).map(decode);
}

/** The page's address for a relative link in the note at `from`, if it leads to a node. */
export function resolveLink(from: Path, target: string): string | undefined {
  if (/^([a-z][a-z0-9+.-]*:|\/\/|#|$)/i.test(target)) return undefined;
  const url = target.startsWith("/") ? new URL(`notes${target}`, base) : new URL(target, plainAddress(from));
  return url.origin === base.origin && url.pathname.startsWith(NOTES) ? pageAddress(pathOf(url)) : undefined;
}

let showPath: (path: Path) => void = () => undefined;

export function navigate(path: Path): void {
  if (pageAddress(path) !== location.href) history.pushState(null, "", pageAddress(path));
  showPath(path);
}

/** Corrects the address of what is shown already. */
export function replaceAddress(path: Path): void {
  if (pageAddress(path) !== location.href) history.replaceState(null, "", pageAddress(path));
}

/** Calls `show` for the present address and each later one. Links with `data-route` stay within the page. */
export function route(show: (path: Path) => void): void {
  showPath = show;
  addEventListener("popstate", () => {
    // Another link is another identity, with its own connection and drafts.
    if (secretInAddress() === linkSecret) show(pathOf(location));
    else location.reload();
  });
  document.addEventListener("click", (event) => {
    const link = event.target instanceof Element ? event.target.closest("a[data-route]") : null;
    if (!(link instanceof HTMLAnchorElement) || event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    navigate(pathOf(link));
  });
  show(pathOf(location));
}
