// What the phone keeps of each node and participant, and its sending to the study.
// A phone may change hands, so each node's record has the token that it is shown and sent under.
import { DAY_MS } from "./days.js";

const KEY = "wheelnode-1";
const SHOWN_DAYS = 8;
const DAYS_A_REQUEST = 16;
const TIMEOUT_MS = 30_000;
const FINAL_STATUSES = [401, 403, 422];

export const load = () => JSON.parse(localStorage.getItem(KEY)) ?? { nodes: {} };
export const erase = () => localStorage.removeItem(KEY);

/** Reads afresh each time, as the page may be open twice. */
export function change(edit) {
  const kept = load();
  edit(kept);
  for (const [number, day] of Object.values(kept.nodes).flatMap((n) => Object.entries(n.days))) {
    if (day.isSent && number < Date.now() / DAY_MS - SHOWN_DAYS) delete day.quarters;
  }
  localStorage.setItem(KEY, JSON.stringify(kept));
}

function waiting(node) {
  const unsent = Object.entries(node.days).filter(([, day]) => !day.isSent);
  // Each day goes with the state of the clock that dated it, so that the study can move it later.
  const dating = unsent[0]?.[1].dating;
  const days = unsent.filter(([, day]) => String(day.dating) === String(dating));
  if (!days.length && !node.contact && !node.clocks.length) return null;
  return {
    greeting: { ...node.greeting, dating },
    contact: node.contact,
    clock_corrections: node.clocks,
    days: days.slice(0, DAYS_A_REQUEST).map(([day, { mark, quarters }]) => ({ day: +day, mark, quarters })),
  };
}

/** The record that was pulled last under the token now in use. */
export function current() {
  const { token, nodes } = load();
  const own = Object.values(nodes).filter((node) => node.token === token);
  return own.sort((a, b) => (b.pulled_ms ?? 0) - (a.pulled_ms ?? 0))[0];
}

export function othersAreWaiting() {
  const { token, nodes } = load();
  return Object.values(nodes).some((node) => node.token !== token && waiting(node));
}

function markSent(node, visit) {
  // A pull may have brought something newer meanwhile.
  for (const { day, mark } of visit.days) {
    if (node.days[day]?.mark === mark) node.days[day].isSent = true;
  }
  if (node.contact?.heard_us === visit.contact?.heard_us) node.contact = null;
  node.clocks = node.clocks.filter((c) => !visit.clock_corrections.some((s) => s.true_us === c.true_us));
}

/** Throws when offline. `isFinal` tells a refusal from a server that is busy. */
async function ask(route, token, message) {
  const reply = await fetch(`../api/v1/${route}`, {
    method: message ? "POST" : "GET",
    headers: { Authorization: `Bearer ${token}`, "Content-Type": "application/json" },
    body: JSON.stringify(message),
    signal: AbortSignal.timeout(TIMEOUT_MS),
  });
  const body = await reply.json(); // A hotel's sign-in page, say, fails here.
  if (reply.ok && (message ? body.marks : Array.isArray(body))) return { body };
  const reason = reply.status === 401 ? "Your link to the study is no longer good; ask the staff for a new one." : body.detail;
  return { refusal: reason ?? "The server gave no reason.", isFinal: FINAL_STATUSES.includes(reply.status) };
}

// Staff may have corrected a node to another person than its code says, so only the study can tell.
const askIfOwn = (token, greeting) => ask("days", token, { greeting });

/** Why a node may not be pulled under the token now in use, or nothing if it may. */
export async function whyNotPull(key, greeting) {
  const { token, code, nodes } = load();
  const hasOwnCode = !code || code.toLowerCase() === greeting.settings.participant?.toLowerCase();
  if (nodes[key] ? nodes[key].token === token : hasOwnCode) return;
  return askIfOwn(token, greeting).then(
    ({ refusal }) => refusal,
    () => "Go online once, so that the study can tell whether it is yours.",
  );
}

/** Why a token may not be put to use, or nothing if it may. */
export const whyNotKey = (token) =>
  ask("participants", token).then(
    ({ refusal, isFinal }) => (isFinal ? "That link or key is wrong, or is no longer good; ask the staff for a new one." : refusal),
    () => "The study cannot be reached; go online, and open the link again.",
  );

/** Learns whose a new token is, and gives it what that person pulled under another, or none. */
async function claim(token) {
  const { body, refusal } = await ask("participants", token);
  if (refusal) return refusal;
  const own = [];
  for (const [key, node] of Object.entries(load().nodes)) {
    const answer = await askIfOwn(token, node.greeting);
    if (!answer.refusal) own.push(key);
    else if (!answer.isFinal) return answer.refusal;
  }
  change((kept) => {
    if (kept.token !== token) return;
    kept.code = body.length === 1 ? body[0].code : null;
    for (const key of own) if (kept.nodes[key]) kept.nodes[key].token = token;
  });
}

async function sendNode(key) {
  for (let node, visit; (node = load().nodes[key])?.token && (visit = waiting(node)); ) {
    const answer = await ask("days", node.token, visit);
    if (answer.refusal) return answer;
    change((kept) => kept.nodes[key] && markSent(kept.nodes[key], visit));
  }
}

/** Sends all that waits, and gives the study's reason if it refused the user's. Throws offline. */
export async function send() {
  const { token, code } = load();
  let refusal = code === undefined ? await claim(token) : null;
  for (const key of Object.keys(load().nodes)) {
    const answer = await sendNode(key);
    change((kept) => {
      const node = kept.nodes[key];
      if (!node) return;
      if (node.token === kept.token) refusal ??= answer?.refusal;
      // An earlier user's record goes once it is sent. If refused, it waits for a token of theirs.
      else if (kept.code !== undefined && !waiting(node)) delete kept.nodes[key];
      else if (answer?.isFinal) delete node.token;
    });
  }
  return refusal;
}
