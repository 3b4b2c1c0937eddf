// Numbers into words, and words into elements. Nothing here or elsewhere is parsed as markup.

export function element(tag, text, className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

export function table(heads, rows) {
  const made = document.createElement("table");
  made.createTHead().insertRow().append(...heads.map((head) => element("th", head)));
  const body = made.createTBody();
  for (const row of rows) body.insertRow().append(...row.map((cell) => element("td", cell)));
  return made;
}

export function kw(value) {
  const digits = Math.abs(value) < 100 ? 1 : 0;
  return `${value.toLocaleString(undefined, { maximumFractionDigits: digits })}\u00a0kW`;
}

export function span(seconds) {
  if (seconds < 90) return `${Math.round(seconds)} s`;
  if (seconds < 5400) return `${Math.round(seconds / 60)} min`;
  return seconds < 172800 ? `${Math.round(seconds / 3600)} h` : `${Math.round(seconds / 86400)} days`;
}

export const UNITS = {
  C: { name: "°C", from: (c) => c, to: (c) => c },
  F: { name: "°F", from: (c) => c * 1.8 + 32, to: (f) => (f - 32) / 1.8 },
};

// Text that has not changed is left alone, so a screen reader does not say it again.
export function write(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

export function number(value, digits = 1) {
  return value.toLocaleString(undefined, { maximumFractionDigits: digits });
}

export function degrees(celsius, unit) {
  return `${number(unit.from(celsius))}\u00a0${unit.name}`;
}

export function money(value, currency) {
  const style = currency ? { style: "currency", currency } : { minimumFractionDigits: 2, maximumFractionDigits: 2 };
  return value.toLocaleString(undefined, style);
}

export function pairs(shown) {
  return shown.map(([name, value]) => {
    const pair = document.createElement("div");
    pair.append(element("dt", name), element("dd", value));
    return pair;
  });
}

// "53,5" and "53.5" are the same temperature. Anything else that is not a number gives NaN.
export function decimal(text) {
  const digits = text.trim().match(/^(-?\d+(?:[.,]\d*)?)\s*°?$/)?.[1];
  return digits ? Number(digits.replace(",", ".")) : NaN;
}

export function $(selector, root = document) {
  return root.querySelector(selector);
}

export function count(how_many, one, many = `${one}s`) {
  return `${how_many.toLocaleString()} ${how_many === 1 ? one : many}`;
}

export function list(words) {
  return new Intl.ListFormat("en-GB").format(words);
}

export function clock(time) {
  return new Date(time).toLocaleTimeString(undefined, { timeStyle: "short" }).replaceAll(" ", "\u00a0");
}

// A time by this browser's clocks, with its day.
export function when(time, now) {
  const date = new Date(time), midnight = (each) => new Date(each).setHours(0, 0, 0, 0);
  const near = { "-1": "yesterday", 0: "today", 1: "tomorrow" }[Math.round((midnight(date) - midnight(now)) / 86400000)];
  const year = date.getFullYear() === now.getFullYear() ? undefined : "numeric";
  return `${near ?? date.toLocaleDateString(undefined, { weekday: "short", day: "numeric", month: "short", year })} at ${clock(date)}`;
}

export function period(start, end, now) {
  const sameDay = new Date(start).toDateString() === new Date(end).toDateString();
  const text = `${when(start, now)} until ${sameDay ? clock(end) : when(end, now)}`;
  return text[0].toUpperCase() + text.slice(1);
}

// Keeps a child of `root` for each item, and updates it in place so that the focus stays.
export function keyed(root, items, keyOf, make, update) {
  const old = new Map([...root.children].map((child) => [child.key, child]));
  const children = items.map((item) => old.get(keyOf(item)) ?? Object.assign(make(), { key: keyOf(item) }));
  for (const child of old.values()) if (!children.includes(child)) child.remove();
  children.forEach((child, place) => {
    update(child, items[place]);
    if (root.children[place] !== child) root.insertBefore(child, root.children[place] ?? null);
  });
}
