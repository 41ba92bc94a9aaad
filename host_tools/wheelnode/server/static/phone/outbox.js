// What the phone keeps of each node and participant, and its sending to the study.
import { DAY_MS } from "./days.js";

const KEY = "wheelnode-1";
const SHOWN_DAYS = 8;
const DAYS_A_REQUEST = 16;
const TIMEOUT_MS = 30_000;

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

export const isWaiting = () => Object.values(load().nodes).some(waiting);

function markSent(node, visit) {
  // A pull may have brought something newer meanwhile.
  for (const { day, mark } of visit.days) {
    if (node.days[day]?.mark === mark) node.days[day].isSent = true;
  }
  if (node.contact?.heard_us === visit.contact?.heard_us) node.contact = null;
  node.clocks = node.clocks.filter((c) => !visit.clock_corrections.some((s) => s.true_us === c.true_us));
}

/** Sends all that waits, and gives the study's reason if it refused any. Throws when offline. */
export async function send() {
  let refusal = null;
  for (const key of Object.keys(load().nodes)) {
    for (let visit; (visit = waiting(load().nodes[key])); ) {
      const reply = await fetch("../api/v1/days", {
        method: "POST",
        headers: { Authorization: `Bearer ${load().token}`, "Content-Type": "application/json" },
        body: JSON.stringify(visit),
        signal: AbortSignal.timeout(TIMEOUT_MS),
      });
      const body = await reply.json(); // A hotel's sign-in page, say, fails here.
      if (!reply.ok || !body.marks) {
        refusal = body.detail ?? "The server gave no reason.";
        break;
      }
      change((kept) => markSent(kept.nodes[key], visit));
    }
  }
  return refusal;
}
