// Parts for the forms that edit a list: a week's times, and a tariff's periods and holidays.

import { element } from "./text.js";

export const DAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"];

export const capital = (word) => word[0].toUpperCase() + word.slice(1);

// What is wrong with a form, in a sentence, and the field to go back to.
export class Mistake extends Error {
  constructor(text, field) {
    super(text);
    this.field = field;
  }
}

export function button(text, className, onclick) {
  return Object.assign(element("button", text, className), { type: onclick ? "button" : "submit", onclick });
}

export function field(label, name, value, more = {}) {
  const made = element("label", label);
  made.append(Object.assign(document.createElement("input"), { name, value: value ?? "", autocomplete: "off", ...more }));
  return made;
}

export function group(className, ...children) {
  const made = element("div", "", className);
  made.append(...children);
  return made;
}

// A box to tick for each of `choices`, which are pairs of a value and its label.
export function ticks(label, name, choices, ticked) {
  const boxes = choices.map(([value, text]) => field(text, name, value, { type: "checkbox", checked: ticked.includes(value) }));
  return Object.assign(group(`ticks ${name}`, ...boxes), { role: "group", ariaLabel: label });
}

export function ticked(row, name) {
  const values = [...row.querySelectorAll(`[name=${name}]:checked`)].map((box) => box.value);
  if (!values.length) throw new Mistake(`${row.ariaLabel} has no ${name} ticked.`, row.querySelector(`[name=${name}]`));
  return values;
}

export function filled(row, name, what) {
  const input = row.querySelector(`[name=${name}]`);
  if (!input.value) throw new Mistake(`${row.ariaLabel} needs ${what}.`, input);
  return input.value;
}

// "Mon to Fri" for a run of three or more, and otherwise a list.
export function inWords(values, all, word) {
  const places = all.flatMap((each, place) => (values.includes(each) ? [place] : []));
  const run = places.length > 2 && places.at(-1) - places[0] === places.length - 1;
  const words = places.map((place) => word(all[place]));
  return run ? `${words[0]} to ${words.at(-1)}` : words.join(", ");
}

// `fill(value)` returns a row's fields, the last of which is a line with room for "Remove".
export class Rows {
  constructor(noun, fill, blank) {
    Object.assign(this, { noun, fill, list: group("controls") });
    this.adder = button(`Add a ${noun}`, `add-${noun}`, () => this.add(blank()).querySelector("input").focus());
    this.root = group("controls", this.list, this.adder);
  }

  get rows() {
    return [...this.list.children];
  }

  set(values) {
    this.list.replaceChildren();
    for (const value of values) this.add(value);
  }

  add(value) {
    const row = Object.assign(group("controls entry", ...this.fill(value)), { role: "group" });
    const remove = (event) => {
      // The second of a double tap would land on the row that has moved up.
      if (event.detail > 1) return;
      row.remove();
      this.number();
      this.adder.focus({ preventScroll: true });
    };
    row.lastChild.append(button("Remove", "remove", remove));
    this.list.append(row);
    this.number();
    return row;
  }

  number() {
    this.rows.forEach((row, place) => {
      row.ariaLabel = `${capital(this.noun)} ${place + 1}`;
      row.querySelector(".remove").ariaLabel = `Remove ${this.noun} ${place + 1}`;
    });
  }
}
