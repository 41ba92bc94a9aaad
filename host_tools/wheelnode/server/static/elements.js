export const byId = (id) => document.getElementById(id);

/** Strings among the children stay text. */
export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export function tableRow(head, ...cells) {
  const others = cells.map((cell) => element("td", {}, ...[cell].flat()));
  return element("tr", {}, element("th", { scope: "row" }, head), ...others);
}

export const moment = (time) =>
  new Date(time).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
