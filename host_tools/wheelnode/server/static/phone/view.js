import { byId, element, moment, tableRow } from "../elements.js";
import { week } from "./days.js";

const whole = (value) => Math.round(value).toLocaleString();
const duration = (seconds) => {
  const minutes = Math.round(seconds / 60);
  if (seconds < 60) return `${Math.round(seconds)} s`;
  return minutes < 60 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
};
const MEASURES = [
  ["distance_m", "Distance", (m) => (m < 1000 ? `${whole(m)} m` : `${(m / 1000).toFixed(1)} km`)],
  ["pushes", "Pushes", whole],
  ["moving_s", "Moving", duration],
];

let experimental = {};
export const ready = fetch("experimental.json")
  .then(async (reply) => (experimental = await reply.json()))
  .catch(() => {});

const titled = (title, name, { mount }) =>
  experimental[mount]?.includes(name) ? `${title} (experimental)` : title;

/** Leaves a text that has not changed alone, or a screen reader would repeat it. */
export function say(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

export function showCadence(perMinute, settings) {
  byId("live").hidden = perMinute === null;
  if (perMinute === null) return;
  say("cadence-name", titled("Pushes a minute, now", "pushes", settings));
  say("cadence", whole(perMinute));
}

export function showDays(node) {
  byId("results").hidden = !node?.pulled_ms;
  if (!node?.pulled_ms) return;
  const { settings } = node.greeting;
  const days = week(node.days, settings.timezone ?? undefined, Date.now());
  const shown = MEASURES.filter(([name]) => days.some((day) => day[name] !== null));
  const titles = shown.map(([name, title]) => titled(title, name, settings));
  const values = (day) => shown.map(([name, , words]) => (day[name] === null ? "not known" : words(day[name])));

  const [today] = days;
  const figures = today.recorded_s ? values(today).map((value, at) => [titles[at], value]) : [];
  figures.push(["Recorded", today.recorded_s ? duration(today.recorded_s) : "Nothing yet"]);
  byId("today").replaceChildren(
    ...figures.flatMap(([title, value]) => [element("dt", {}, title), element("dd", {}, value)]),
  );

  const heads = ["Day", ...(shown.length ? titles : ["Recorded"])];
  byId("week-head").replaceChildren(
    element("tr", {}, ...heads.map((title) => element("th", { scope: "col" }, title))),
  );
  const rows = days.map((day) => {
    const name = new Date(day.date).toLocaleDateString("en", { weekday: "short", timeZone: "UTC" });
    if (day.recorded_s) return tableRow(name, ...values(day));
    const row = tableRow(name, "not recorded");
    row.lastChild.colSpan = heads.length - 1;
    return row;
  });
  byId("week").replaceChildren(...rows);
  say("heard", [`Updated ${moment(node.pulled_ms)}.`, ...node.notes].join(" "));
}
