// A device's days, months and years, and what it has saved. They are read only while on show.

import { drawSteps } from "./chart.js";
import { address, read } from "./gateway.js";
import { degrees, money, number, pairs, table, write } from "./text.js";

const EVERY_MS = 60000, RETRY_MS = 3000;

function saving(saved, currency) {
  return `${saved < 0 ? "Cost" : "Saved"} about ${money(Math.abs(saved), currency)}${saved < 0 ? " more" : ""}`;
}

export class History {
  // A household's own page always shows the saving, so it is `always` read there.
  constructor(card, path, always) {
    Object.assign(this, { card, path: `${path}/history`, always, back: 0, due_ms: 0, latest: 0 });
    this.root = card.querySelector(".history");
    this.root.open = always;
    this.root.ontoggle = () => this.root.open && this.load();
    this.part("a").href = address(`${this.path}.csv`);
    this.part(".span").onchange = () => this.turn(0);
    this.part(".earlier").onclick = () => this.data?.has_earlier && this.turn(this.back + 1);
    this.part(".later").onclick = () => this.back && this.turn(this.back - 1);
    this.part(".subject").onchange = () => this.draw();
    new ResizeObserver(() => this.draw()).observe(this.part("svg"));
  }

  part(selector) {
    return this.root.querySelector(selector);
  }

  turn(back) {
    this.back = back;
    this.load();
  }

  show({ has_history, currency }, unit) {
    const changed = unit !== this.unit;
    Object.assign(this, { currency, unit });
    this.root.hidden = !has_history;
    if (changed) this.draw();
    if (has_history && (this.always || this.root.open) && performance.now() >= this.due_ms) this.load();
  }

  async load() {
    const mine = ++this.latest;
    this.due_ms = performance.now() + EVERY_MS;
    const { data, error } = await read(this.path, { span: this.part(".span").value, back: this.back });
    if (mine !== this.latest) return;
    write(this.part(".failure"), error ?? "");
    if (error) this.due_ms = performance.now() + RETRY_MS;
    this.data = data ?? this.data;
    this.draw();
  }

  draw() {
    if (!this.data) return;
    const { title, steps, total, recent, has_earlier, note } = this.data, { unit, currency } = this;
    const days = Math.max(1, Math.round(recent.hours / 24));
    const saved = recent.saved === null ? "" : `${saving(recent.saved, currency)} in ${days > 1 ? `the last ${days} days` : "a day"}`;
    write(this.card.querySelector(".saved"), saved && `${saved}: an estimate, against a thermostat on the same tariff${note ? ", from simulated days" : ""}.`);
    write(this.part(".note"), note);
    write(this.part(".title"), title);
    this.part(".earlier").setAttribute("aria-disabled", !has_earlier);
    this.part(".later").setAttribute("aria-disabled", !this.back);

    const subjects = {
      kwh: ["Energy", (kwh) => `${number(kwh)}\u00a0kWh`],
      cost: ["Cost", (cost) => money(cost, currency)],
      temperature_c: ["Mean", (celsius) => degrees(celsius, unit)],
      saved: ["Estimated saving", (cost) => money(cost, currency)],
    };
    const known = Object.entries(subjects).filter(([field]) => total[field] !== null);
    this.part("dl").replaceChildren(...pairs(known.map(([field, [name, text]]) => [name, text(total[field])])));

    const field = this.part(".subject").value, warmth = field === "temperature_c";
    const values = steps.map((step) => (warmth && step[field] !== null ? unit.from(step[field]) : step[field]));
    const none = field === "cost" && total.kwh !== null ? "No price was known." : "Nothing was recorded.";
    drawSteps(this.part("svg"), steps.map((step) => step.label), values, !warmth, none);
    this.part("svg").setAttribute("aria-label", `${this.part(".subject").selectedOptions[0].text}, ${title}`);

    const columns = known.filter(([each]) => each !== "saved");
    const cells = (step) => columns.map(([each, [, text]]) => (step[each] === null ? "–" : text(step[each])));
    const rows = steps.filter((step) => step.kwh !== null).map((step) => [step.label, ...cells(step)]);
    this.part(".rows div").replaceChildren(table(["From", ...columns.map(([, [name]]) => name)], rows));
  }
}
