import { byId, element, moment, tableRow } from "../elements.js";
import { week } from "./days.js";

const whole = (value) => Math.round(value).toLocaleString();
const duration = (seconds) => {
  const minutes = Math.round(seconds / 60);
  if (seconds < 60) return `${Math.round(seconds)} s`;
  return minutes < 60 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
};
const distance = (m) => (m < 1000 ? `${whole(m)} m` : `${(m / 1000).toFixed(1)} km`);
const WORDS = { count: whole, s: duration, m: distance };
const inWords = (value, unit) => WORDS[unit]?.(value) ?? `${value.toLocaleString()} ${unit}`;

let byMount = {};
export const ready = fetch("measures.json")
  .then(async (reply) => (byMount = await reply.json()))
  .catch(() => {});

const measuresOf = ({ mount }) => byMount[mount] ?? [];
const titled = (title, measure) => (measure?.is_experimental ? `${title} (experimental)` : title);

/** Leaves a text that has not changed alone, or a screen reader would repeat it. */
export function say(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

export function showCadence(perMinute, settings) {
  byId("live").hidden = perMinute === null;
  if (perMinute === null) return;
  const pushes = measuresOf(settings).find(({ name }) => name === "pushes");
  say("cadence-name", titled("Pushes a minute, now", pushes));
  say("cadence", whole(perMinute));
}

export function showAttention(sentences) {
  byId("attention").hidden = !sentences.length;
  if (byId("troubles").textContent === sentences.join("")) return;
  byId("troubles").replaceChildren(...sentences.map((sentence) => element("li", {}, sentence)));
}

/** Gives the days that it shows. */
export function showDays(node) {
  byId("results").hidden = !node?.pulled_ms;
  if (!node?.pulled_ms) return [];
  const { settings } = node.greeting;
  const days = week(node.days, settings.timezone ?? undefined, Date.now(), measuresOf(settings));
  const shown = measuresOf(settings).filter(({ name }) => days.some((day) => day[name] !== null));
  const titles = shown.map((measure) => titled(measure.label, measure));
  const values = (day) => shown.map(({ name, unit }) => (day[name] === null ? "not known" : inWords(day[name], unit)));

  const [today] = days;
  const figures = today.missing ? [] : values(today).map((value, at) => [titles[at], value]);
  const recorded = today.missing === "not worn" ? "Not worn" : "Recorded";
  figures.push([recorded, today.recorded_s ? duration(today.recorded_s) : "Nothing yet"]);
  byId("today").replaceChildren(
    ...figures.flatMap(([title, value]) => [element("dt", {}, title), element("dd", {}, value)]),
  );

  const heads = ["Day", ...(shown.length ? titles : ["Recorded"])];
  byId("week-head").replaceChildren(
    element("tr", {}, ...heads.map((title) => element("th", { scope: "col" }, title))),
  );
  const rows = days.map((day) => {
    const name = new Date(day.date).toLocaleDateString("en", { weekday: "short", timeZone: "UTC" });
    if (!day.missing) return tableRow(name, ...values(day));
    const row = tableRow(name, day.date > node.pulled_ms ? "not updated yet" : day.missing);
    row.lastChild.colSpan = heads.length - 1;
    return row;
  });
  byId("week").replaceChildren(...rows);
  say("heard", [`Updated ${moment(node.pulled_ms)}.`, ...node.notes].join(" "));
  return days;
}
