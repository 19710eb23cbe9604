// The service worker. It keeps a copy of the page, so that a reload works without the server.

declare const ASSETS: string[];
declare const VERSION: string;

// The DOM's and the workers' type libraries cannot be loaded together, so this names the little that is needed.
interface WorkerEvent {
  request: Request;
  waitUntil(work: Promise<unknown>): void;
  respondWith(response: Promise<Response>): void;
}
declare const self: {
  registration: { scope: string };
  clients: { claim(): Promise<void> };
  skipWaiting(): Promise<void>;
  addEventListener(type: string, listener: (event: WorkerEvent) => void): void;
};

const base = self.registration.scope;
// Several servers can share an origin, under different paths.
const family = `infinote ${base} `;
const cacheName = family + VERSION;
const PATIENCE_MS = 4000;
/** What a proxy answers while the server behind it is down. */
const GATEWAY_ERRORS = [502, 503, 504];

async function install(): Promise<void> {
  const cache = await caches.open(cacheName);
  await cache.addAll([base, ...ASSETS.map((asset) => base + asset)]);
  await self.skipWaiting();
}

async function activate(): Promise<void> {
  const older = (await caches.keys()).filter((name) => name.startsWith(family) && name !== cacheName);
  // Tabs that are still open load their dialogs from the version before this one.
  for (const name of older.slice(0, -1)) await caches.delete(name);
  await self.clients.claim();
}

async function storedPage(): Promise<Response | undefined> {
  const stored = await caches.match(base, { cacheName });
  if (!stored) return undefined;
  // The copy's relative base is right only at the top.
  const html = (await stored.text()).replace(/<base href="[^"]*">/, () => `<base href="${base}">`);
  return new Response(html, { headers: stored.headers });
}

async function page(request: Request): Promise<Response> {
  const fresh = fetch(request);
  const tooLate = new Promise<undefined>((resolve) => setTimeout(resolve, PATIENCE_MS));
  const response = await Promise.race([fresh.catch(() => undefined), tooLate]);
  if (response && !GATEWAY_ERRORS.includes(response.status)) return response;
  return (await storedPage()) ?? fresh;
}

async function asset(request: Request): Promise<Response> {
  const stored = await caches.match(request, { ignoreVary: true });
  if (stored) return stored;
  const response = await fetch(request);
  if (response.ok) {
    const cache = await caches.open(cacheName);
    // A full disk must not keep the asset from the page.
    await cache.put(request, response.clone()).catch(() => undefined);
  }
  return response;
}

self.addEventListener("install", (event) => event.waitUntil(install()));
self.addEventListener("activate", (event) => event.waitUntil(activate()));
self.addEventListener("fetch", (event) => {
  const { request } = event;
  if (request.method !== "GET" || !request.url.startsWith(base)) return;
  const path = request.url.slice(base.length).replace(/[?#].*/, "");
  if (request.mode === "navigate" && (path === "" || path.startsWith("notes/"))) event.respondWith(page(request));
  else if (path.startsWith("assets/")) event.respondWith(asset(request));
});

export {};
