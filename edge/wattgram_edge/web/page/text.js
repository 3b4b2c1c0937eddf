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
