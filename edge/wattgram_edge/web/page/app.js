// Polls the service, and shows a household's devices, a gateway's site or a coordinator's group.

import { showBuilding } from "./building.js";
import { dropRefusals, showDevices } from "./devices.js";
import { read, seen } from "./gateway.js";
import { showOperator } from "./operator.js";
import { $, UNITS, pairs, write } from "./text.js";
import { showUnknown } from "./verdict.js";

const EVERY_MS = 1000, GONE = 410;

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

function showWhole(state) {
  page = state.paging.page;
  showOperator(state, refresh);
  if (state.devices) showCards(state, false);
  if (state.building) showBuilding(state, UNITS[unit]);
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
  if (!state) return showUnknown();
  seen.clock_s = state.clock_s;
  seen.service = state.gateways ? "coordinator" : "gateway";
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
