// The top of an operator's page: whether it is delivering, and if not, by how much and where.

import { $, count, element, kw, list, table, when, write } from "./text.js";

const DAY_MS = 86400000;
const SOLD = ["ramp", "regulation", "response", "absorption"];
const DUTIES = {
  power: "Power",
  limit: "Limit",
  shed: "Cut in a peak event",
  ramp: "Ramp",
  regulation: "Regulation",
  response: "Ready to shed",
  absorption: "Ready to absorb",
};
const PROGRAMS = {
  thermostat: "Devices work as plain thermostats",
  limit: "Asked to keep under a limit",
  target: "Asked to hold a target",
  baseline: "Asked to hold a baseline",
  regulation: "Asked to follow the grid's regulation signal",
  ramp: "Asked to hold a ramp",
  shed: "In a peak event",
  recovery: "Recovering gently",
  services: "Asked for the services that were sold",
};
const METHODS = { market: "the retail market", transactive: "auction", savings: "price" };

const sum = (duties, field) => duties.reduce((total, duty) => total + duty[field], 0);

export function programText({ program, method, coordinator, capacity_kw, figures }) {
  if (program === "thermostat" && figures?.fans_kw !== undefined) return "Nothing is asked of the building.";
  const how = METHODS[method] ?? method;
  if (program === "thermostat" && method && method !== "packets") return `Dispatching by ${how}.`;
  let what = program === "coordinator" ? `Led by the coordinator ${coordinator}` : (PROGRAMS[program] ?? program);
  if (program === "regulation" && !capacity_kw) what = PROGRAMS.baseline;
  return program === "thermostat" || !method ? `${what}.` : `${what}, by ${how}.`;
}

function gaps({ duties, devices }, state) {
  const missed = duties.filter((duty) => duty.state === state), sold = duties.filter((duty) => SOLD.includes(duty.what));
  const found = [];
  if (missed.some((duty) => sold.includes(duty)) && sum(sold, "asked_kw")) {
    found.push(`${kw(sum(sold, "short_kw"))} of the ${kw(sum(sold, "asked_kw"))} asked for is missing.`);
  }
  for (const { what, asked_kw, given_kw, short_kw } of missed) {
    if (what === "power") found.push(`${kw(short_kw)} ${given_kw < asked_kw ? "under" : "over"} the target of ${kw(asked_kw)}.`);
    if (what === "limit") found.push(`${kw(short_kw)} over the limit of ${kw(asked_kw)}.`);
    if (what === "shed" && short_kw && !asked_kw) found.push(`The peak event draws ${kw(short_kw)} more than thermostats would.`);
    if (what === "shed" && asked_kw) found.push(`The peak event is ${kw(short_kw)} short of a cut of ${kw(asked_kw)}.`);
  }
  return found.join(" ") || (devices ? "It has no forecast yet." : "No device is heard.");
}

// Returns its tone, a few words, and the rest.
function verdict({ status, broker, leads, gateways, building }) {
  if (gateways && !broker) {
    const alone = "Gateways keep to their own limits, and to the peak events that they hold.";
    return ["bad", "Not in control.", `The broker cannot be reached, so no gateway can be heard or instructed. ${alone}`];
  }
  if (building && !building.fans) return ["bad", "Not in control.", "The building has not answered."];
  if (!leads) return ["calm", "Standing by.", "Another instance leads, or is about to."];
  const offline = status.gateways_offline && `${count(status.gateways_offline, "gateway is", "gateways are")} offline.`;
  if (status.delivery === "short") return ["bad", "Not delivering.", gaps(status, "short")];
  if (status.delivery === "no_signal") return ["bad", "Not regulating.", "No signal is coming in, so it only holds its baseline."];
  if (status.delivery === "settling") return ["warn", "Adjusting.", gaps(status, "settling")];
  const limited = status.duties.every((duty) => duty.what === "limit");
  let words = status.delivery ? (limited ? "Under the limit" : "Delivering") : "Nothing is asked now";
  if (status.program === "coordinator" && limited) words = "Following its coordinator";
  if (offline) return ["warn", `${words},`, `but ${offline}`];
  if (broker === false) return ["warn", `${words},`, "but the broker cannot be reached, so no new instruction can arrive."];
  return [status.delivery ? "good" : "calm", `${words}.`, ""];
}

function named({ names, count: total }) {
  return list(total > names.length ? [...names, `${total - names.length} more`] : names);
}

function frequency({ shed_kw, absorbed_kw, last_event: event }, now) {
  if (shed_kw || absorbed_kw) return [`Frequency event now: ${kw(shed_kw || absorbed_kw)} is ${shed_kw ? "shed" : "absorbed"}.`];
  if (!event || now - new Date(event.end) > DAY_MS) return [];
  const asked = event.asked_kw ? ` of the ${kw(event.asked_kw)} due` : "";
  const answer = `${kw(event.delivered_kw)}${asked} was ${event.direction === "under" ? "shed" : "absorbed"}`;
  return [`Frequency event, ${when(event.start, now)}: it reached ${event.extreme_hz.toFixed(3)} Hz, and ${answer}.`];
}

function reasons({ status, causes = {}, flexibility, gateways, building }) {
  const { offline, held, short, comfort, troubled, learning } = causes, found = [];
  const missed = (what) => status.duties.find((duty) => duty.what === what && duty.state === "short");
  const power = missed("power"), low = power && power.given_kw < power.asked_kw;
  const high = (power && !low) || missed("limit") || missed("shed");
  if (offline) {
    const last = offline.devices ? `, with ${count(offline.devices, "device")} that drew ${kw(offline.kw)} when last heard` : "";
    found.push(`Offline: ${named(offline)}${last}.`);
  }
  if (short && status.delivery === "short") found.push(`Not doing ${short.count > 1 ? "their" : "its"} part: ${named(short)}, by ${kw(short.kw)}.`);
  if (troubled) found.push(`Reporting a problem: ${named(troubled)}.`);
  if (low && held) found.push(`Held by ${held.count > 1 ? "their own limits" : "its own limit"} of ${kw(held.kw)}: ${named(held)}.`);
  if (low && status.at_limit) found.push(`The limit of ${kw(status.limit_kw)} leaves no room for more.`);
  else if (low && status.devices && !building) {
    const more = flexibility.increase_kw;
    found.push(more ? `Devices that are off could add ${kw(more)} at most.` : "Every device that may run is running.");
  }
  if (high && status.opted_out_kw) {
    found.push(`${kw(status.opted_out_kw)} runs for the occupants' comfort${comfort ? `, at ${named(comfort)}` : ""}.`);
  }
  if (high && status.other_kw && !gateways) found.push(`${kw(status.other_kw)} is other load, which cannot be switched.`);
  const unmet = SOLD.filter(missed);
  if (unmet.length && status.devices) {
    const words = (what) => (what === "response" ? "frequency response" : what);
    found.push(`The ${count(status.devices, "device")} heard cannot cover the ${list(unmet.map(words))}.`);
    if (learning) found.push(`Still being learned, so offering little: ${kw(learning.kw)} of devices at ${named(learning)}.`);
    for (const what of unmet) if (causes[`no_${what}`]) found.push(`Not offering ${words(what)}: ${named(causes[`no_${what}`])}.`);
  }
  for (const [service, ahead_kw] of Object.entries(status.shortfall_kw ?? {})) {
    const now_kw = status.duties.find((duty) => duty.what === service)?.short_kw ?? 0;
    if (ahead_kw > 1.05 * now_kw + 0.05) found.push(`In the hours ahead, ${kw(ahead_kw)} of the ${service} cannot be promised.`);
  }
  if (status.delivery === "short" && status.signal === null && (status.capacity_kw || status.reserves?.regulation)) {
    found.push("No regulation signal is coming in.");
  }
  return found;
}

function say(tone, words, rest) {
  $("#verdict").className = `card ${tone}`;
  write($("#verdict strong"), words);
  write($("#verdict h2 span"), rest);
}

export function showVerdict(state) {
  const { status, now } = state, blind = state.gateways && !state.broker;
  say(...verdict(state));
  const lines = blind ? [] : [...frequency(status, now), ...reasons(state)];
  $("#reasons").replaceChildren(...lines.map((line) => element("li", line)));
  const rows = status.duties.map(({ what, state, asked_kw, given_kw, short_kw }) => [
    what === "power" && (status.shed_kw || status.absorbed_kw) ? "Power, without the relays" : (DUTIES[what] ?? what),
    what === "shed" && !asked_kw ? "What comfort allows" : kw(asked_kw),
    kw(given_kw),
    state === "met" ? "Met" : `${kw(short_kw)} ${what === "limit" || given_kw > asked_kw ? "over" : "short"}`,
  ]);
  const worth = !blind && status.duties.some((duty) => duty.what !== "limit");
  $("#duties").replaceChildren(...(worth ? [table(["Duty", "Asked", "Now", "State"], rows)] : []));
}

// A page that has lost its service must not go on saying that all is well.
export function showUnknown() {
  say("bad", "Not known.", "The service is not answering.");
}
