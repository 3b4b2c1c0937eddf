// Polls the service, and shows a household's devices, a gateway's site or a coordinator's group.

import { draw } from "./chart.js";
import { dropRefusals, showDevices } from "./devices.js";
import { read, seen } from "./gateway.js";
import { UNITS, element, kw, pairs, span, table, write } from "./text.js";

const EVERY_MS = 1000, GONE = 410;
const PROGRAMS = {
  thermostat: "No instruction: devices work as plain thermostats",
  limit: "Keeping under the limit",
  target: "Following a target",
  baseline: "Following a baseline",
  regulation: "Following the grid's regulation signal",
  ramp: "Holding a ramp",
  shed: "In a peak event",
  recovery: "Recovering gently",
  services: "Delivering the services that were sold",
};
const METHODS = {
  packets: "packets",
  thresholds: "thresholds",
  priority: "priority",
  market: "the retail market",
  transactive: "auction",
  savings: "price",
};

const $ = (selector) => document.querySelector(selector);
const rules = $("#rules");
let unit = savedUnit(), page = 0, latest = 0, shown = 0, heard = null, ruled = "";

function savedUnit() {
  const usual = navigator.language === "en-US" ? "F" : "C";
  try {
    return UNITS[localStorage.unit] ? localStorage.unit : usual;
  } catch {
    return usual;
  }
}

function programText({ program, method, coordinator }) {
  if (program === "thermostat" && method && method !== "packets") return `Dispatching by ${METHODS[method] ?? method}.`;
  const what = program === "coordinator" ? `Led by the coordinator ${coordinator}` : (PROGRAMS[program] ?? program);
  return program === "thermostat" || !method ? `${what}.` : `${what}, by ${METHODS[method] ?? method}.`;
}

function figures({ status, score }) {
  const shown = [["Power", kw(status.power_kw)]];
  const maybe = (name, value, text) => value !== null && value !== undefined && shown.push([name, text(value)]);
  maybe("Target", status.reference_kw, kw);
  maybe("Limit", status.limit_kw, kw);
  maybe("Over the limit", status.over_limit_kw || null, kw);
  maybe("Frequency", status.frequency_hz, (hz) => `${hz.toFixed(3)} Hz`);
  maybe("Ready to shed", status.armed_under_kw || null, kw);
  maybe("Shed", status.shed_kw || null, kw);
  maybe("Price per MWh", status.figures?.price_per_mwh, (price) => price.toFixed(0));
  shown.push(["Devices", status.devices.toLocaleString()]);
  if (score) {
    maybe(`Error over ${span(score.span_s)}`, score.error_pct, (pct) => `${pct.toFixed(1)} %`);
    maybe("PJM score", score.pjm_score, (value) => value.toFixed(3));
    maybe("Precision", score.pjm_precision, (value) => value.toFixed(3));
  }
  return pairs(shown);
}

function showCards(state, own) {
  $("#unit").hidden = false;
  write($("#unit"), `Show ${UNITS[unit === "C" ? "F" : "C"].name}`);
  showDevices($("#devices"), state, UNITS[unit], refresh, own);
  if (String(state.rules) !== ruled) rules.replaceChildren(...pairs(state.rules ?? []));
  ruled = String(state.rules);
}

function showHousehold(state) {
  document.body.className = "household";
  state.devices.sort((a, b) => (b.kind === "water_heater") - (a.kind === "water_heater"));
  showCards(state, true);
  const slot = $(".device .why");
  if (rules.parentNode !== slot) slot.append(rules);
}

function showSite(state) {
  const { events, recent } = state;
  showCards(state, false);
  const hz = recent.findLast((row) => row[4] !== null)?.[4];
  $("#grid").hidden = !hz && !events.length;
  $("#frequency").toggleAttribute("hidden", !hz);
  const nominal = hz < 55 ? 50 : 60;
  if (hz) draw($("#frequency"), recent, { power: 4 }, [nominal - 0.05, nominal + 0.05]);
  const rows = events.reverse().map((event) => [
    new Date(event.start).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" }),
    `${event.extreme_hz.toFixed(3)} Hz`,
    `${kw(event.delivered_kw)} ${event.direction === "under" ? "shed" : "absorbed"}`,
    event.devices,
  ]);
  const heads = ["Event", "Reached", "Answer", "Devices"];
  $("#events").replaceChildren(rows.length ? table(heads, rows) : element("p", "No events so far.", "faint"));
}

function showGroup({ gateways, status }) {
  const sold = Object.entries(status.reserves ?? {});
  const rows = sold.map(([service, value]) => [service, kw(value), kw(status.shortfall_kw[service])]);
  $("#reserves").hidden = false;
  $("#reserves div").replaceChildren(
    rows.length ? table(["Service", "Allocated", "Shortfall"], rows) : element("p", "No services are sold now.", "faint"),
  );
  $("#gateways").hidden = !gateways.length;
  $("#gateways").replaceChildren(
    table(
      ["Name", "Devices", "Power", "Could add", "Could drop"],
      gateways.map((each) => [each.name, each.devices, kw(each.power_kw), kw(each.increase_kw), kw(each.decrease_kw)]),
    ),
  );
}

function showWhole(state) {
  const { status, paging, devices, gateways } = state;
  $("#role").textContent = `Wattgram ${devices ? "gateway" : "coordinator"}`;
  $("#problems").replaceChildren(...status.problems.map((problem) => element("p", problem, "alarm")));
  $("#program").textContent = programText(status);
  $("#figures").replaceChildren(...figures(state));
  draw($("#power"), state.recent, { limit: 3, power: 1, target: 2 }, [0, 1]);
  $(".key .target").hidden = state.recent.every((row) => row[2] === null);
  $(".key .limit").hidden = state.recent.every((row) => row[3] === null);
  page = paging.page;
  $("#members h2").textContent = devices ? "Devices" : "Gateways";
  $("#find").hidden = paging.total < 7;
  $("#paging").hidden = paging.pages < 2;
  $("#paging span").textContent = `${page + 1} of ${paging.pages}`;
  $("#back").setAttribute("aria-disabled", !page);
  $("#next").setAttribute("aria-disabled", page + 1 >= paging.pages);
  $("#none").hidden = Boolean((devices ?? gateways).length);
  const empty = devices ? "No board is enrolled yet. A technician adds one with wattgram enrol." : "No gateway has joined.";
  $("#none").textContent = paging.total ? "Nothing has that name." : empty;
  (devices ? showSite : showGroup)(state);
}

async function refresh() {
  const mine = ++latest;
  const { data: state, error, status } = await read("state", { page, find: $("#find").value });
  // Answers can overtake each other, and only a newer one may be shown.
  if (mine < shown) return;
  shown = mine;
  if (state && seen.stale) dropRefusals();
  seen.stale = !state;
  document.body.classList.toggle("stale", !state);
  const gone = status === GONE;
  $("main").hidden = gone || !(state || heard);
  const since = heard ? ` What you see is from ${heard.toLocaleString(undefined, { dateStyle: "medium", timeStyle: "medium" })}.` : "";
  write($("#lost"), state ? "" : gone ? error : `No answer from the service.${since}`);
  if (!state) return;
  seen.clock_s = state.clock_s;
  heard = new Date();
  document.title = `${state.name} · Wattgram`;
  write($("#name"), state.name);
  (state.status ? showWhole : showHousehold)(state);
}

function turn(to) {
  page = Math.max(0, to);
  // What was asked for before is of another page.
  shown = latest + 1;
  refresh();
}

$("#back").onclick = () => turn(page - 1);
$("#next").onclick = () => turn(page + 1);
$("#find").oninput = () => turn(0);
$("#unit").onclick = () => {
  unit = unit === "C" ? "F" : "C";
  refresh();
  localStorage.unit = unit;
};

async function poll() {
  try {
    if (!document.hidden) await refresh();
  } finally {
    setTimeout(poll, EVERY_MS);
  }
}
poll();
