import { byId } from "../elements.js";
import { unpackDay } from "./days.js";
import { Trouble, findNode } from "./node.js";
import * as outbox from "./outbox.js";
import * as troubles from "./troubles.js";
import { ready, say, showAttention, showCadence, showDays } from "./view.js";

const LIVE_MS = 300_000; // The radio costs the node's battery far more than recording does.
const LIVE_EVERY_MS = 500;
const FRESH_MS = 3_600_000;
const SEND_EVERY_MS = 10_000; // A browser does not always tell when a connection is back.
const MOST_CLOCK_CORRECTIONS = 100;

const { current } = outbox;
let link = null;
let hasFailed = false;
let isPullWanted = false;
let isBusy = false;
let refusal = null; // Why the study last took nothing.
let keyNews = ""; // Why a key that was just given is not in use.

const PRESS = "Press the button on your sensor, and keep it near. Looking for it…";

async function pull() {
  const greeting = await link.json("hello");
  say("message", "Getting your days…");
  const clock = { node_us: greeting.utc_us, true_us: Date.now() * 1000 };
  const key = JSON.stringify([greeting.node, greeting.settings.mount, greeting.settings.participant]);
  const { token } = outbox.load();
  const whyNot = await outbox.whyNotPull(key, greeting);
  if (whyNot) throw new Trouble(`That sensor may be someone else's. ${whyNot}`);
  await link.setClock(greeting); // First, as a node whose clock was wrong then moves its days.
  const keep = (edit) => outbox.change((kept) => edit(kept.nodes[key]));
  outbox.change((kept) => {
    const node = (kept.nodes[key] ??= { days: {}, clocks: [] });
    Object.assign(node, { greeting, token, name: link.device.name });
    node.clocks = [...node.clocks, clock].slice(-MOST_CLOCK_CORRECTIONS);
  });

  const marks = await link.dayMarks();
  const status = await link.json("status");
  for (const [day, mark] of marks) {
    if (outbox.load().nodes[key].days[day]?.mark === mark) continue;
    const quarters = unpackDay(await link.packedDay(day));
    keep((node) => (node.days[day] = { mark, quarters, dating: status.dating, isSent: false }));
  }
  const { battery_percent } = status;
  const found = troubles.ofSensor(greeting, status, clock);
  keep((node) => {
    for (const day of Object.keys(node.days)) {
      if (node.days[day].isSent && !marks.has(+day)) delete node.days[day];
    }
    node.pulled_ms = Date.now();
    node.contact = { heard_us: node.pulled_ms * 1000, battery_percent, faults: troubles.forStaff(found) };
    node.notes = battery_percent === null ? [] : [`Battery ${battery_percent}%.`];
    node.troubles = found;
  });
  if (outbox.load().token) byId("set-up").open = false;
  navigator.storage?.persist?.();
  send();
}

/** Ends when the time is up, the page is put away, the node leaves, or a pull is wanted. */
async function watch() {
  const { settings } = current().greeting;
  const end = performance.now() + LIVE_MS;
  while (!isPullWanted && !document.hidden && performance.now() < end) {
    const cadence = await link.cadence().catch(() => null);
    if (cadence === null) break;
    showCadence(cadence, settings);
    await new Promise((resolve) => setTimeout(resolve, LIVE_EVERY_MS));
  }
  showCadence(null);
}

function advice(error) {
  if (error instanceof Trouble) return error.message;
  if (error.name === "QuotaExceededError") return "This phone's store is full. Go online, so that it can send.";
  return "Your sensor was not reached. Turn Bluetooth on, press the sensor's button, and press Update again.";
}

async function update() {
  isPullWanted = true;
  if (isBusy) return;
  isBusy = true;
  try {
    say("message", PRESS);
    // After a failure the user chooses again, since the node may have been replaced.
    link ??= await findNode(hasFailed ? null : current()?.name);
    while (isPullWanted) {
      say("message", PRESS);
      await pull();
      isPullWanted = hasFailed = false;
      draw();
      await watch();
    }
    link.close();
  } catch (error) {
    link?.close();
    [link, hasFailed, isPullWanted] = [null, true, false];
    say("message", advice(error));
  } finally {
    isBusy = false;
  }
}

/** Says that all is well only while it is. */
function draw() {
  const node = current();
  const { code } = outbox.load();
  const found = [keyNews, ...troubles.forWearer(node, showDays(node), refusal)].filter(Boolean);
  const whose = code ?? node?.greeting.settings.participant;
  say("whose", whose ? `For ${whose}` : "");
  showAttention(found);
  if (isPullWanted || hasFailed || !navigator.bluetooth) return;
  const isFresh = Date.now() - node?.pulled_ms < FRESH_MS;
  if (isFresh) say("message", found.length ? "Updated. See above." : "Up to date.");
  else say("message", "To get your latest days, press the button on your sensor, and then Update.");
}

async function sendingNews() {
  if (!outbox.load().token) return current() ? "Kept on this phone alone." : "";
  try {
    refusal = await outbox.send();
    if (!current()) return refusal ? "" : "You are joined to the study.";
    return refusal ? "Kept on this phone." : "All sent to the study.";
  } catch {
    return current() ? "Kept on this phone. It will be sent when there is a connection." : "";
  }
}

let sending = Promise.resolve();

function send() {
  sending = sending.then(async () => {
    const news = await sendingNews();
    draw();
    byId("others").hidden = !outbox.othersAreWaiting();
    say("sending", news);
  });
}

/** A key takes the place of the one in use only once the study has said that it is good. */
async function takeKey(given) {
  const token = (given.match(/wn1_[\w-]+/)?.[0] ?? given).replace(/[^\w-]/g, "");
  if (token === outbox.load().token) return;
  const whyNot = await outbox.whyNotKey(token);
  keyNews = whyNot ? `${whyNot} Nothing on this phone has changed.` : "";
  if (whyNot) return draw();
  outbox.change((kept) => Object.assign(kept, { token, code: undefined }));
  location.reload(); // Drops the link to the last user's sensor, and their figures.
}

/** A link can bring the key after its "#", which no browser sends to a server. */
async function takeKeyFromLink() {
  const token = new URLSearchParams(location.hash.slice(1)).get("token");
  if (!token) return;
  history.replaceState(null, "", location.pathname);
  await takeKey(token);
}

function refresh() {
  draw();
  send();
}

byId("update").hidden = !navigator.bluetooth;
byId("no-bluetooth").hidden = Boolean(navigator.bluetooth);
byId("update").onclick = update;
byId("token-form").onsubmit = (event) => {
  event.preventDefault();
  takeKey(byId("token").value);
  byId("token").value = "";
};
byId("forget").onclick = () => {
  const loss = outbox.othersAreWaiting() ? " An earlier user's unsent days will go too." : "";
  if (!confirm(`Erase your key and your days on this phone? The sensor and the study keep theirs.${loss}`)) return;
  outbox.erase();
  location.reload();
};
addEventListener("online", send);
addEventListener("hashchange", takeKeyFromLink);
addEventListener("storage", ({ oldValue, newValue }) => {
  if (JSON.parse(oldValue)?.token !== JSON.parse(newValue)?.token) location.reload();
});
document.addEventListener("visibilitychange", refresh);
setInterval(send, SEND_EVERY_MS);
byId("set-up").open = Boolean(navigator.bluetooth) && !current();
Promise.all([ready, troubles.ready, takeKeyFromLink()]).then(refresh);
navigator.serviceWorker?.register("offline.js").then(
  (registration) => registration.active?.postMessage("refresh"),
  () => {}, // Offline, or a browser that allows none: the page works while it is open.
);
