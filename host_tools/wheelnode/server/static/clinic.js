import { byId, element, moment, tableRow } from "./elements.js";

const REFRESH_MS = 60_000;

const say = (text) => (byId("message").textContent = text);

function row({ code, last_heard, attention }) {
  const link = (name, route) =>
    element("a", {
      href: `api/v1/participants/${encodeURIComponent(code)}/${route}`,
      textContent: name,
      ariaLabel: `${name} of ${code}`,
    });
  const heard = last_heard ? moment(last_heard) : "Never";
  const flag = attention.length ? [element("strong", { className: "flag" }, "Needs attention")] : [];
  return tableRow(code, [heard, ...flag], [link("Report", "report"), link("Export", "export")]);
}

let shown = null; // Drawing an unchanged list again would take the focus away.

function draw(people) {
  if (shown === (shown = JSON.stringify(people))) return;
  const troubled = people.filter(({ attention }) => attention.length);
  const item = ({ code, attention }) => element("li", {}, element("b", {}, code), `: ${attention.join(" ")}`);
  byId("attention").hidden = !troubled.length;
  byId("troubles").replaceChildren(...troubled.map(item));
  byId("participants").replaceChildren(...people.map(row));
}

function forgetEnrolment() {
  byId("enrolled").hidden = true;
  byId("link").textContent = byId("enrolled-message").textContent = "";
  byId("qr").firstChild.removeAttribute("d");
}

async function show() {
  const reply = await fetch("api/v1/participants");
  const body = await reply.json();
  const wasSignedIn = !byId("signed-in").hidden;
  if (!reply.ok && reply.status !== 401 && wasSignedIn) return say(body.detail);
  byId("sign-in").hidden = reply.ok;
  byId("signed-in").hidden = !reply.ok;
  draw(reply.ok ? body : []);
  if (reply.ok) return say(body.length ? "" : "The study has no participants yet.");
  forgetEnrolment();
  if (reply.status !== 401) say(body.detail);
  else if (wasSignedIn) say("Your session has ended. Sign in again.");
}

async function enrol() {
  const [participant, mount] = [byId("code").value.trim(), byId("mount").value];
  const asked = { participant, address: new URL(".", location).href };
  if (mount) Object.assign(asked, { mount, timezone: byId("zone").value.trim() });
  if (mount === "wheel") asked.wheel_diameter_m = byId("diameter").valueAsNumber;
  forgetEnrolment();
  const reply = await fetch("api/v1/tokens", {
    method: "POST",
    headers: { "Content-Type": "application/json", "X-Wheelnode": "1" },
    body: JSON.stringify(asked),
  });
  const { detail, link, qr_rows: rows, is_new } = await reply.json();
  await show();
  if (!reply.ok) return (byId("enrolled-message").textContent = detail);
  const use = mount ? "Put this in Sensor Logger, under HTTP Push" : "Have them open this on their phone";
  const who = is_new ? `${participant} is enrolled.` : `${participant} was in the study already.`;
  byId("enrolled-message").textContent = `${who} ${use}. It is private, and is shown only now.`;
  byId("link").textContent = link;
  const squares = rows.flatMap((row, y) => [...row].map((bit, x) => (+bit ? `M${x} ${y}h1v1h-1z` : "")));
  byId("qr").setAttribute("viewBox", `-4 -4 ${rows.length + 8} ${rows.length + 8}`);
  byId("qr").firstChild.setAttribute("d", squares.join(""));
  byId("enrolled").hidden = false;
}

async function signIn() {
  const token = byId("token").value.replace(/[^\w-]/g, "");
  const headers = { Authorization: `Bearer ${token}` };
  const reply = await fetch("api/v1/session", { method: "POST", headers });
  if (reply.status === 401) return say("That token is wrong, or has been revoked.");
  if (!reply.ok) return say((await reply.json()).detail);
  byId("token").value = "";
  await show();
}

const unreachable = () => say("The server cannot be reached, so this may be out of date.");
byId("sign-in").onsubmit = (event) => {
  event.preventDefault();
  signIn().catch(unreachable);
};
byId("enrol").onsubmit = (event) => {
  event.preventDefault();
  enrol().catch(unreachable);
};
byId("mount").onchange = ({ target: { value } }) => {
  byId("of-phone").hidden = !value;
  byId("of-wheel").hidden = !(byId("diameter").required = value === "wheel");
};
byId("zone").value = Intl.DateTimeFormat().resolvedOptions().timeZone;
byId("sign-out").onclick = () =>
  fetch("sign-out", { method: "POST" }).then(show).then(() => say(""), unreachable);
setInterval(() => document.hidden || byId("signed-in").hidden || show().catch(unreachable), REFRESH_MS);
// Back restores a page as it was left, and the user may have signed out since, in any tab.
addEventListener("pagehide", () => {
  draw([]);
  forgetEnrolment();
});
document.addEventListener("visibilitychange", () => document.hidden || show().catch(unreachable));
show().catch(unreachable);
