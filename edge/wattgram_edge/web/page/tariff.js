// The site's tariff in words, and a form for those who may change it.

import { read, send } from "./gateway.js";
import { DAYS, Mistake, Rows, button, capital, field, filled, group, inWords, ticked, ticks } from "./rows.js";
import { decimal, element, write } from "./text.js";

const ALL_DAYS = [...DAYS, "holiday"], MONTHS = Array.from({ length: 12 }, (_, place) => place + 1);
const PRICE = { inputMode: "decimal", maxLength: 12 };

const month = (number) => new Date(2000, number - 1).toLocaleString("en", { month: "short" });
const figure = (price) => price?.toLocaleString(undefined, { maximumFractionDigits: 6, useGrouping: false });
const clock = (time) => time?.slice(0, 5);

function price(within, name, what, otherwise) {
  const input = within.querySelector(`[name=${name}]`), typed = input.value.trim();
  const value = typed ? decimal(typed.replace(/^(?=[.,])/, "0")) : otherwise;
  if (value === undefined || Number.isNaN(value)) throw new Mistake(`${what} must be a number, such as ${figure(0.25)}.`, input);
  return value;
}

function periodFields(period) {
  return [
    group("row", field("From", "from", clock(period.from), { type: "time" }), field("To", "to", clock(period.to), { type: "time" })),
    ticks("Days", "days", ALL_DAYS.map((day) => [day, capital(day)]), period.days ?? ALL_DAYS),
    ticks("Months", "months", MONTHS.map((each) => [each, month(each)]), period.months ?? MONTHS),
    group("row", field("Price in this period", "per_kwh", figure(period.per_kwh), PRICE)),
  ];
}

function readPeriod(row) {
  const some = (values, all) => (values.length < all.length ? values : null);
  const quarter = (name) => {
    const time = filled(row, name, "both times");
    if (time.slice(3, 5) % 15) throw new Mistake(`${row.ariaLabel}: times are on a quarter of an hour.`, row.querySelector(`[name=${name}]`));
    return time;
  };
  return {
    from: quarter("from"),
    to: quarter("to"),
    days: some(ticked(row, "days"), ALL_DAYS),
    months: some(ticked(row, "months").map(Number), MONTHS),
    per_kwh: price(row, "per_kwh", `${row.ariaLabel}'s price`),
  };
}

function lines({ per_kwh, export_per_kwh, currency, timezone, holidays, periods }) {
  const cost = (value) => `${figure(value)} ${currency ?? ""}`.trim();
  const period = (each) => {
    const when = each.from === each.to ? "all day" : `from ${clock(each.from)} to ${clock(each.to)}`;
    const days = each.days && [inWords(each.days, DAYS, capital), each.days.includes("holiday") && "holidays"];
    return [`${cost(each.per_kwh)} ${when}`, ...(days ?? []), each.months && inWords(each.months, MONTHS, month)].filter(Boolean).join(", ");
  };
  return [
    per_kwh !== null && `${cost(per_kwh)} a kWh${periods.length ? ", except:" : ""}`,
    ...periods.map(period),
    export_per_kwh && `${cost(export_per_kwh)} for a kWh exported`,
    holidays.length && `Holidays: ${holidays.join(", ")}`,
    `Times are ${timezone ? `in ${timezone}` : "on the gateway's clock"}`,
  ].filter(Boolean);
}

class Tariff {
  constructor(root, refresh) {
    Object.assign(this, { root, refresh, saved: element("ul", ""), source: element("p", "", "faint source") });
    this.periods = new Rows("period", periodFields, () => ({}));
    this.holidays = new Rows("holiday", (day) => [group("row", field("Date", "day", day, { type: "date" }))], () => "");
    this.answer = Object.assign(element("p", "", "answer"), { role: "status" });
    this.form = Object.assign(element("form", "", "controls"), { noValidate: true, hidden: true });
    this.dropper = button("", "drop", () => this.drop());
    const zone = field("Time zone", "timezone"), zones = Object.assign(element("datalist", ""), { id: "zones" });
    zone.lastChild.setAttribute("list", zones.id);
    zones.append(...Intl.supportedValuesOf("timeZone").map((name) => new Option(name)));
    this.form.append(
      group("row", field("Price for a kWh", "usual", "", PRICE), field("Export price", "export", "", PRICE)),
      group("row", field("Currency", "currency", "", { maxLength: 3, placeholder: "EUR" }), zone, zones),
      element("p", "Where periods overlap, the last one holds. On a holiday, only those with Holiday ticked do.", "faint"),
      this.periods.root,
      this.holidays.root,
      group("row even", button("Save the tariff", "save"), this.dropper),
    );
    this.form.oninput = () => this.say("");
    this.form.onsubmit = (event) => {
      event.preventDefault();
      this.save();
    };
    root.append(element("summary", "Tariff"), group("controls", this.saved, this.source, this.form, this.answer));
    root.ontoggle = () => root.open && this.load(true);
  }

  say(text, refused = false) {
    write(this.answer, text);
    this.answer.classList.toggle("refused", refused);
  }

  async load(intoForm) {
    const { data, error } = await read("tariff");
    if (error || intoForm) this.say(error ?? "", true);
    if (error) return;
    const { tariff, entered, in_file, may_change } = (this.data = data);
    this.saved.replaceChildren(...(tariff ? lines(tariff) : []).map((line) => element("li", line)));
    let source = tariff ? "From the gateway's file." : "There is none yet. With one, devices run when that costs least.";
    if (entered) source = `Entered on this page${in_file ? ", in place of the one in the gateway's file" : ""}.`;
    write(this.source, may_change ? source : `${source} Other households share it, so only the operator can change it.`);
    write(this.dropper, in_file ? "Use the file's" : "Remove the tariff");
    this.dropper.setAttribute("aria-disabled", !entered);
    this.form.hidden = !may_change;
    if (!intoForm) return;
    const fields = this.form.elements;
    fields.usual.value = figure(tariff?.per_kwh) ?? "";
    fields.export.value = figure(tariff?.export_per_kwh) ?? "";
    fields.currency.value = tariff?.currency ?? "";
    fields.timezone.value = tariff ? (tariff.timezone ?? "") : Intl.DateTimeFormat().resolvedOptions().timeZone;
    this.periods.set(tariff?.periods ?? []);
    this.holidays.set(tariff?.holidays ?? []);
  }

  draft() {
    const { currency, timezone } = this.form.elements, code = currency.value.trim().toUpperCase();
    if (!/^([A-Z]{3})?$/.test(code)) throw new Mistake("The currency is three letters, such as EUR.", currency);
    const periods = this.periods.rows.map(readPeriod);
    return {
      per_kwh: price(this.form, "usual", "The usual price", periods.length ? undefined : null),
      export_per_kwh: price(this.form, "export", "The export price", 0),
      currency: code || null,
      timezone: timezone.value.trim() || null,
      periods,
      holidays: this.holidays.rows.map((row) => filled(row, "day", "a date")),
    };
  }

  save() {
    try {
      this.ask(this.draft(), "POST", "The tariff is saved.");
    } catch (mistake) {
      if (!(mistake instanceof Mistake)) throw mistake;
      this.say(mistake.message, true);
      mistake.field.focus();
    }
  }

  drop() {
    if (!this.data.entered) return this.say("No tariff was entered on this page.");
    if (confirm("Remove the tariff that was entered on this page?")) this.ask({}, "DELETE", "It is removed.");
  }

  async ask(body, method, confirmation) {
    if (this.busy) return;
    this.busy = true;
    this.say("Asking…");
    const { error } = await send("tariff", body, method);
    await this.load(!error && method === "DELETE");
    this.say(error ?? confirmation, Boolean(error));
    this.busy = false;
    this.refresh();
  }
}

let made = null;

// Under a household's `own` devices, and above the operator's long list of them.
export function showTariff(devices, own, refresh) {
  made ??= new Tariff(Object.assign(element("details", "", "card"), { id: "tariff" }), refresh);
  if (made.root.isConnected) return;
  if (own) devices.after(made.root);
  else devices.parentNode.before(made.root);
}
