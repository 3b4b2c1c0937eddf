// The operator's view of a gateway's site or a coordinator's group.

import { showBranches } from "./branches.js";
import { keepForCalls } from "./call.js";
import { draw } from "./chart.js";
import { showDays } from "./days.js";
import { showGateways } from "./gateways.js";
import { showPlan } from "./plan.js";
import { $, element, kw, pairs, span, table, when } from "./text.js";
import { programText, showVerdict } from "./verdict.js";

// The verdict says these in its own words.
const SAID = /^(gateways offline:|this instance is standing by)/;

function figures({ status, score, gateways, paging, building }) {
  const shown = [["Power", kw(status.power_kw)]];
  const maybe = (name, value, text) => value !== null && value !== undefined && shown.push([name, text(value)]);
  maybe("Target", status.reference_kw, kw);
  maybe("Limit", status.limit_kw, kw);
  maybe("Frequency", status.frequency_hz, (hz) => `${hz.toFixed(3)} Hz`);
  maybe("Ready to shed", status.armed_under_kw || null, kw);
  maybe("Price per MWh", status.figures?.price_per_mwh, (price) => price.toFixed(0));
  if (!building) shown.push(["Devices", status.devices.toLocaleString()]);
  if (gateways) shown.push(["Gateways", `${status.gateways} of ${paging.total}`]);
  if (score) {
    maybe(`Error over ${span(score.span_s)}`, score.error_pct, (pct) => `${pct.toFixed(1)} %`);
    maybe("PJM score", score.pjm_score, (value) => value.toFixed(3));
    maybe("Precision", score.pjm_precision, (value) => value.toFixed(3));
  }
  return pairs(shown);
}

function showGrid({ events, recent, now }) {
  const hz = recent.findLast((row) => row[4] !== null)?.[4];
  $("#grid").hidden = !hz && !events.length;
  $("#frequency").toggleAttribute("hidden", !hz);
  const nominal = hz < 55 ? 50 : 60;
  if (hz) draw($("#frequency"), recent, { power: 4 }, [nominal - 0.05, nominal + 0.05]);
  const rows = events.reverse().map((event) => [
    when(event.start, now),
    `${event.extreme_hz.toFixed(3)} Hz`,
    event.asked_kw ? kw(event.asked_kw) : "–",
    `${kw(event.delivered_kw)} ${event.direction === "under" ? "shed" : "absorbed"}`,
  ]);
  $("#events").replaceChildren(rows.length ? table(["Event", "Reached", "Due", "Answer"], rows) : element("p", "No events so far.", "faint"));
  $("#grid a").hidden = !rows.length;
}

function showPaging({ paging, devices, gateways, building }) {
  const { page, pages, total } = paging;
  $("#members").hidden = Boolean(building) && !total;
  $("#members h2").textContent = devices ? "Devices" : "Gateways";
  $("#find").hidden = total < 7 && !$("#find").value;
  $("#below").hidden = total < 7;
  $("#paging").hidden = pages < 2;
  $("#paging span").textContent = `${page + 1} of ${pages}`;
  $("#back").setAttribute("aria-disabled", !page);
  $("#next").setAttribute("aria-disabled", page + 1 >= pages);
  $("#none").hidden = Boolean((devices ?? gateways).length);
  const empty = devices ? "No board is enrolled yet. A technician adds one with wattgram enrol." : "No gateway has joined.";
  $("#none").textContent = total ? "Nothing has that name." : empty;
}

export function showOperator(state, refresh) {
  const { status, recent, gateways } = state;
  state.now = new Date(status.time);
  document.body.classList.add("operator");
  $("#role").textContent = `Wattgram ${gateways ? "coordinator" : "gateway"}`;
  showVerdict(state);
  // With no broker, a coordinator's figures are out of date or zero.
  const blind = Boolean(gateways) && !state.broker;
  const problems = status.problems.filter((problem) => !SAID.test(problem) && !(blind && problem.startsWith("no gateway")));
  $("#problems").replaceChildren(...problems.map((problem) => element("p", problem, "alarm")));
  const unknown = blind || (state.building && !state.building.fans);
  $("#program").textContent = unknown ? "The power is not known." : programText(status);
  $("#figures").replaceChildren(...(unknown ? [] : figures(state)));
  draw($("#power"), recent, { limit: 3, power: 1, target: 2 }, [0, 1]);
  $("#whole .key .target").hidden = recent.every((row) => row[2] === null);
  $("#whole .key .limit").hidden = recent.every((row) => row[3] === null);
  showPlan(state, refresh);
  keepForCalls(state);
  showPaging(state);
  if (gateways) showGateways(state, refresh);
  showBranches(blind ? {} : state);
  showDays(state);
  showGrid(state);
}
