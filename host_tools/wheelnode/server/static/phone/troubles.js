// What needs attention. The words and limits are those of `device/status.py`.
import { DAY_MS } from "./days.js";

const STALE_DAYS = 3;

let words = {};
let limits = {};
export const ready = fetch("troubles.json")
  .then(async (reply) => ({ words, limits } = await reply.json()))
  .catch(() => {});

/** The names of what is wrong. `clock` is how the sensor's stood before it was set. */
export function ofSensor(greeting, status, clock) {
  const { battery_low, battery_percent, chips, faults } = status;
  const isRecent = (name) => name in words && clock.true_us / 1e6 - faults[name][1] < limits.recent_fault_s;
  return [
    greeting.card_fault,
    ...Object.keys(chips).filter((role) => !chips[role]),
    (battery_low || (battery_percent ?? Infinity) < limits.battery_percent) && "battery",
    Math.abs(clock.node_us - clock.true_us) / 1e6 > limits.clock_error_s && "wrong_clock",
    ...Object.keys(faults).filter(isRecent),
  ].filter(Boolean);
}

// The study judges the clock itself, from the correction that it is sent.
export const forStaff = (names) =>
  names.filter((name) => name !== "wrong_clock").map((name) => words[name]?.[0] ?? `It reports a fault: ${name}.`);

/** `days` is the week that is shown, latest first. */
export function forWearer(node, days, refusal) {
  const found = (node?.troubles ?? []).map((name) => words[name]?.[1] ?? "Your sensor has a fault. Please tell the study's staff.");
  if (refusal) found.push(`The study has not taken your days. ${refusal}`);
  const waited = Math.floor((Date.now() - node?.pulled_ms) / DAY_MS);
  if (waited >= STALE_DAYS) found.push(`You last updated ${waited} days ago.`);
  const isEmpty = ({ recorded_s }) => !recorded_s;
  const known = days.slice(waited + 1, days.findLastIndex((day) => !isEmpty(day)) + 1);
  const missing = known.filter(isEmpty).length;
  if (missing) found.push(`Nothing was recorded on ${missing} of this week's days. Is the sensor charged, and on your chair or wrist?`);
  return found;
}
