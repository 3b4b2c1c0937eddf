// A device's weekly schedule. The list on top is always what the gateway has, and the form a draft.

import { DAYS, Mistake, Rows, button, capital, field, filled, group, inWords, ticked, ticks } from "./rows.js";
import { decimal, degrees, element, number, write } from "./text.js";

const CHOICES = DAYS.map((day) => [day, capital(day)]);

function days(values) {
  return values.length === DAYS.length ? "Every day" : inWords(values, DAYS, capital);
}

export class Week {
  constructor(root) {
    this.root = root;
    this.rows = new Rows("time", (step) => this.fields(step), () => this.blank());
    this.saved = element("ul", "", "saved-week");
    this.hint = element("p", "", "faint");
    const form = Object.assign(element("form", "", "controls week"), { noValidate: true });
    form.append(this.saved, this.hint, this.rows.root, button("Save the schedule", "save"));
    root.append(form);
    root.ontoggle = () => root.open && this.rows.set(this.device.week);
  }

  blank() {
    return { days: DAYS, set_c: this.device.settings.set_c };
  }

  fields(step) {
    const time = field(this.room ? "From" : "Hot by", "at", step.at, { type: "time" });
    const set = () => field(this.unit.name, "set", number(this.unit.from(step.set_c)), { inputMode: "decimal", maxLength: 12 });
    return [ticks("Days", "days", CHOICES, step.days), group("row", time, ...(this.room ? [set()] : []))];
  }

  // Returns the steps, or throws a Mistake. `range` is the set points that the board takes.
  read([least, most]) {
    return this.rows.rows.map((row) => {
      const step = { days: ticked(row, "days"), at: filled(row, "at", "a time") };
      if (!this.room) return step;
      const input = row.querySelector("[name=set]"), wanted = decimal(input.value);
      if (wanted >= least && wanted <= most) return { ...step, set_c: this.unit.to(wanted) };
      throw new Mistake(`${row.ariaLabel} needs a set point from ${number(least)} to ${number(most)} ${this.unit.name}.`, input);
    });
  }

  show(device, unit) {
    const room = device.kind === "thermostat", mode = device.settings.mode;
    const redo = unit !== this.unit || mode !== this.mode, key = JSON.stringify([device.week, unit.name]);
    Object.assign(this, { device, unit, room, mode });
    // A change from elsewhere takes the draft's place, but one's own must not take the focus away.
    if (redo || (key !== this.key && !this.root.contains(document.activeElement))) this.rows.set(device.week);
    if (key !== this.key) {
      const line = (step) => `${days(step.days)}: ${room ? `${degrees(step.set_c, unit)} from` : "hot by"} ${step.at}`;
      this.saved.replaceChildren(...device.week.map((step) => element("li", line(step))));
    }
    this.key = key;
    const times = [...new Set(device.week.map((step) => step.at))].sort();
    const brief = room ? `${device.week.length} time${device.week.length > 1 ? "s" : ""}` : `hot by ${times.join(", ")}`;
    write(this.root.querySelector("summary span"), `: ${times.length ? brief : "none"}`);
    const aim = `For ${mode === "cool" ? "cooling" : "heating"}. Each set point holds until the next time.`;
    write(this.hint, room ? aim : "The whole tank is heated by each time, earlier where that costs less.");
  }
}
