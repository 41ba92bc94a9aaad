// The service worker. It keeps the page's own files, and never anything of the API.
const FILES = [
  "./", "phone.js", "node.js", "days.js", "outbox.js", "view.js", "troubles.js",
  "measures.json", "troubles.json", "manifest.json", "icon.svg", "../elements.js", "../style.css",
].map((file) => new URL(file, location).href);
const CACHE = "wheelnode-1";

// All or nothing, so that one release's files are never mixed with another's.
const refresh = async () => (await caches.open(CACHE)).addAll(FILES);

addEventListener("install", (event) => event.waitUntil(refresh().then(() => skipWaiting())));
addEventListener("activate", (event) => event.waitUntil(clients.claim()));
addEventListener("fetch", (event) => {
  const [address] = event.request.url.split(/[?#]/);
  if (!FILES.includes(address)) return;
  event.respondWith(caches.match(address).then((kept) => kept ?? fetch(event.request)));
});
// The page asks once it has loaded, and has the new files at its next start.
addEventListener("message", (event) => event.waitUntil(refresh().catch(() => {})));
