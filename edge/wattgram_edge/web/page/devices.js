// A card for each device. Cards are updated in place, and no control takes another's place, so
// that typing, the focus and a second tap all stay where they were aimed.

import { send } from "./gateway.js";
import { History } from "./history.js";
import { printLink } from "./links.js";
import { Mistake } from "./rows.js";
import { showTariff } from "./tariff.js";
import { decimal, degrees, kw, number, span, write } from "./text.js";
import { Week } from "./week.js";

const BOOST_S = 3600, SECOND_TAP_MS = 600, CONFIRMED_MS = 15000, REFUSED_MS = 60000;
const LEGIONELLA_C = 50, HYGIENE_C = 60;
// A heat-pump thermostat's.
const CHOICES = ["mode", "fan"];
const cards = new Map();

function hotWater({ showers, at_least, litres }) {
  if (!litres) return at_least ? "Running low" : "No hot water";
  if (!showers) return at_least ? "Some hot water" : "Less than a shower";
  return `${at_least ? "At least" : "About"} ${showers} shower${showers > 1 ? "s" : ""}`;
}

function measures({ hot_water, temperature_c, upper_c }, unit) {
  const reading = upper_c === null ? `${degrees(temperature_c, unit)} at the probe` : `${degrees(upper_c, unit)} at the top`;
  if (!hot_water.litres) return hot_water.at_least ? `${reading}. The top may still be hot.` : `${reading}.`;
  const volume = unit.name === "°F" ? `${Math.round(hot_water.litres / 3.785)} US gallons` : `${hot_water.litres} L`;
  return `${volume} when mixed to ${degrees(40, unit)}. ${reading}.`;
}

function note({ own_control, sg_ready, settings }) {
  if (own_control) return "Its temperature is set on the heater itself.";
  if (sg_ready) return "Its temperature is set on the heat pump itself. Give the same set point here.";
  return settings?.mode === "auto" ? "The set point is for heating. Cooling starts a few degrees above it." : "";
}

class Card {
  constructor(id, refresh, own) {
    this.path = `devices/${encodeURIComponent(id)}`;
    this.refresh = refresh;
    this.root = document.querySelector("#device").content.firstElementChild.cloneNode(true);
    this.history = new History(this.root, this.path, own);
    this.week = new Week(this.part(".plans"));
    this.part(".setting input").oninput = this.part(".week").oninput = () => this.say("");
    // New words above a button can move it, and the second of a double tap would land on another.
    const ignoreSecondTap = (event) => {
      if (event.detail < 2 || !event.target.matches(".wishes button, .event button")) return;
      event.preventDefault();
      event.stopPropagation();
    };
    this.root.addEventListener("click", ignoreSecondTap, true);
    const submit = (selector, action) => {
      this.part(selector).onsubmit = (event) => {
        event.preventDefault();
        this.once(selector, () => action(this.part(`${selector} input, ${selector} select`)));
      };
    };
    const click = (selector, action) => (this.part(selector).onclick = () => this.once(selector, action));
    submit(".setting", (input) => this.setTemperature(input));
    submit(".pause", ({ value, selectedOptions }) => this.ask({ pause_s: Number(value) }, `Paused for ${selectedOptions[0].text}.`));
    for (const name of CHOICES) {
      submit(`.${name}`, ({ value, selectedOptions }) => this.ask({ [name]: value }, `The ${name} is now “${selectedOptions[0].text}”.`));
    }
    submit(".week", () => this.saveWeek());
    submit(".away", (input) => this.goAway(input));
    click(".boost", () => this.ask({ boost_s: BOOST_S }, "Boosting for up to an hour."));
    click(".resume", () => this.resume());
    click(".leave", () => this.attend(false));
    click(".rejoin", () => this.attend(true));
    click(".make-link", () => this.makeLink());
    click(".revoke-link", () => this.revokeLink());
  }

  part(selector) {
    return this.root.querySelector(selector);
  }

  // One request at a time, and a double tap counts as one.
  async once(selector, action) {
    if (this.busy || (selector === this.last?.selector && performance.now() < this.last.until_ms)) return;
    this.busy = true;
    this.last = { selector, until_ms: performance.now() + SECOND_TAP_MS };
    // The answer appears under the controls that were used.
    this.part(selector).closest(".controls").append(this.part(".answer"));
    try {
      await action();
    } finally {
      this.busy = false;
    }
  }

  say(text, refused = false) {
    write(this.part(".answer"), text);
    this.part(".answer").classList.toggle("refused", refused);
    this.said = text && { refused, at_ms: performance.now(), circumstances: this.circumstances };
  }

  async ask(body, confirmation, route = "", method = "POST") {
    this.say("Asking…");
    const { data, error } = await send(this.path + route, body, method);
    this.say(error ?? confirmation, Boolean(error));
    this.refresh();
    return data;
  }

  // The set points that the board takes, in the unit on show.
  range() {
    const { least_c, most_c } = this.device.settings, unit = this.unit;
    return [Math.ceil(unit.from(least_c) * 10) / 10, Math.floor(unit.from(most_c) * 10) / 10];
  }

  setTemperature(input) {
    const [least, most] = this.range(), unit = this.unit;
    const typed = input.value.trim(), wanted = decimal(typed);
    input.value = "";
    if (wanted >= least && wanted <= most) {
      const until = this.device.next_step ? `, until ${this.device.next_step.at}` : "";
      return this.ask({ set_c: unit.to(wanted) }, `The set point is now ${degrees(unit.to(wanted), unit)}${until}.`);
    }
    this.say(`${typed ? `“${typed}” was not set. ` : ""}Choose ${number(least)} to ${number(most)} ${unit.name}.`, true);
  }

  resume() {
    const { mode, boost_s, pause_s } = this.device.settings;
    if (mode === "off") return this.ask({ mode: "heat" }, "Heating is switched on.");
    if (boost_s || pause_s || this.device.away_until || this.device.next_step?.overruled) return this.ask({ resume: true }, "It is back to normal.");
    this.say("It is working normally.");
  }

  saveWeek() {
    try {
      const week = this.week.read(this.range());
      return this.ask({ week }, week.length ? "The schedule is saved." : "It has no schedule now.", "/plan");
    } catch (mistake) {
      if (!(mistake instanceof Mistake)) throw mistake;
      this.say(mistake.message, true);
      mistake.field.focus();
    }
  }

  attend(takes_part) {
    const confirmation = takes_part ? "It takes part." : "It has left this event, and takes part in the next as usual.";
    return this.ask({ event: this.device.event.id, takes_part }, confirmation, "/event");
  }

  async goAway(input) {
    if (!input.value) return this.say("Choose a date and a time.", true);
    await this.ask({ away_until: input.value }, "It is paused, and will be ready for your return.", "/plan");
    input.value = "";
  }

  async makeLink() {
    const { household, has_link } = this.device;
    if (has_link && !confirm(`Make a new link for ${household}? Its old one will stop working.`)) return;
    const link = await this.ask({ page: new URL(".", location.origin + location.pathname).href }, "A link was made.", "/link");
    if (link) printLink(link);
  }

  revokeLink() {
    const { household, has_link } = this.device;
    if (!has_link) return this.say("It has no link to revoke.");
    if (confirm(`Revoke the link for ${household}?`)) return this.ask({}, "The link is revoked.", "/link", "DELETE");
  }

  show(device, unit, state) {
    const { settings, hot_water, own_control } = (this.device = device);
    if (unit !== this.unit) this.part(".setting input").value = "";
    this.unit = unit;
    this.root.classList.toggle("on", device.on);
    this.root.setAttribute("aria-label", device.name);
    write(this.part("h3"), device.name);
    write(this.part(".state"), !device.online ? "Offline" : device.sg_ready ?? (device.on ? `On, ${kw(device.power_kw)}` : "Off"));
    let level = device.online ? "No reading" : "–";
    if (device.temperature_c !== null) level = degrees(device.temperature_c, unit);
    if (device.charge_pct !== null) level = `${device.charge_pct.toFixed(0)} %${own_control ? " full" : ""}`;
    write(this.part(".level"), hot_water ? hotWater(hot_water) : level);
    this.part("meter").hidden = !hot_water && !(own_control && device.charge_pct !== null);
    this.part("meter").value = hot_water?.percent ?? device.charge_pct ?? 0;
    write(this.part(".measures"), hot_water ? measures(device, unit) : note(device));
    write(this.part(".reason"), `${device.reason[0].toUpperCase()}${device.reason.slice(1)}.`);
    const step = device.next_step;
    write(this.part(".next"), `${device.next ?? ""}${step ? ` Next on the schedule: ${degrees(step.set_c, unit)} at ${step.at}.` : ""}`);
    this.part(".event").hidden = !device.event_text;
    write(this.part(".when"), device.event_text ?? "");
    this.part(".leave").setAttribute("aria-disabled", Boolean(device.event?.left));
    this.part(".rejoin").setAttribute("aria-disabled", !device.event?.left);
    this.part(".hygiene").hidden = !device.hygiene;
    write(this.part(".hygiene"), device.hygiene ? `Hygiene cycle at ${degrees(HYGIENE_C, unit)}. ${device.hygiene}` : "");
    const alarms = [...device.alarms];
    if (device.kind === "water_heater" && !own_control && settings?.set_c < LEGIONELLA_C) {
      const cycle = device.hygiene ? "" : ", and this tank has no hygiene cycle";
      alarms.push(`Legionella can grow in water that is kept below ${degrees(LEGIONELLA_C, unit)}${cycle}.`);
    }
    write(this.part(".alarm"), alarms.join(" "));
    // Nothing that is asked here reaches a heater that is overridden or silent.
    const heeds = settings && !(own_control && (device.overridden || device.charge_pct === null));
    this.part(".wishes").hidden = !heeds;
    this.part(".plans").hidden = !(heeds && device.week) || Boolean(device.sg_ready);
    this.part(".absence").hidden = !(settings && device.week) || own_control || Boolean(device.sg_ready);
    this.part(".setting").hidden = this.part(".subject [value=temperature_c]").hidden = own_control;
    if (settings) this.showSettings(device, unit);
    if (settings && device.week) this.week.show(device, unit);
    this.part(".link").hidden = !device.household;
    write(this.part(".link p"), `${device.household} has ${device.has_link ? "a link" : "no link yet"}.`);
    write(this.part(".make-link"), device.has_link ? "New link" : "Make a link");
    this.part(".revoke-link").setAttribute("aria-disabled", !device.has_link);
    this.history.show(state, unit);
    this.ageAnswer([device.online, device.reason, settings?.set_c, settings?.mode, unit.name].join());
  }

  showSettings({ settings, away_until, next_step }, unit) {
    write(this.part(".set"), settings.set_c === null ? "" : degrees(settings.set_c, unit));
    this.part(".setting input").placeholder = unit.name;
    for (const name of CHOICES) {
      this.part(`.${name}`).hidden = !settings.fan;
      // A choice that has yet to be sent stays as it is.
      if (settings[name] !== this.shown?.[name]) this.part(`.${name} select`).value = settings[name];
    }
    this.shown = settings;
    let wish = next_step?.overruled ? `Set by hand until ${next_step.at}.` : "";
    if (settings.boost_s) wish = `Boost: ${span(settings.boost_s)} left.`;
    if (settings.pause_s) wish = `Pause: ${span(settings.pause_s)} left.`;
    if (away_until) wish = `Away until ${away_until}.`;
    write(this.part(".wish"), wish);
    write(this.part(".resume"), settings.mode === "off" ? "Switch heating on" : "Back to normal");
    this.part(".resume").setAttribute("aria-disabled", !wish && settings.mode !== "off");
  }

  // A refusal goes when the device's circumstances change, and any answer goes in time.
  ageAnswer(circumstances) {
    this.circumstances = circumstances;
    if (!this.said || this.busy) return;
    const { refused, at_ms } = this.said;
    const old = performance.now() - at_ms > (refused ? REFUSED_MS : CONFIRMED_MS);
    if (old || (refused && circumstances !== this.said.circumstances)) this.say("");
  }
}

// The gateway is answering again, so what was said of its silence no longer holds.
export function dropRefusals() {
  for (const card of cards.values()) if (card.said?.refused) card.say("");
}

export function showDevices(holder, state, unit, refresh, own) {
  if (state.rules) showTariff(holder, own, refresh);
  const ids = new Set(state.devices.map((device) => device.id));
  for (const [id, card] of cards) {
    if (!ids.has(id)) {
      card.root.remove();
      cards.delete(id);
    }
  }
  state.devices.forEach((device, place) => {
    if (!cards.has(device.id)) cards.set(device.id, new Card(device.id, refresh, own));
    const card = cards.get(device.id);
    if (holder.children[place] !== card.root) holder.insertBefore(card.root, holder.children[place] ?? null);
    card.show(device, unit, state);
  });
}
