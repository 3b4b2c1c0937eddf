// The forecast, past days and past peak events. They change slowly, and are read once a minute.

import { drawTimes } from "./chart.js";
import { address, read } from "./gateway.js";
import { senderText } from "./plan.js";
import { $, clock, count, element, kw, number, pairs, period, span, table, when, write } from "./text.js";

const EVERY_MS = 60000, RETRY_MS = 3000, HOUR_MS = 3600000;
const OUTCOMES = { ran: "Ran", "cut short": "Cut short", lapsed: "Passed while this service was stopped", "called off": "Called off" };
let state = null, forecast = null, day = null, back = 0, latest = 0, due_ms = 0, wait_ms = RETRY_MS, circumstances = "";

function midnight(daysBack) {
  return new Date(state.now.getFullYear(), state.now.getMonth(), state.now.getDate() - daysBack);
}

function drawForecast() {
  if (!forecast) return;
  const { step_s, thermostats_kw, spread_kw, learned_days } = forecast, start = +new Date(forecast.start);
  const rows = thermostats_kw.map((value, step) => [start + 1000 * step_s * step, value, Math.max(0, value - spread_kw[step]), value + spread_kw[step]]);
  // A gateway that has sent no forecast yet is taken to stay at its present power.
  const known = rows.some((row) => row[1] !== rows[0][1]) || (learned_days > 0 && rows[0][1] > 0);
  $("#forecast .known").hidden = !known;
  const [peak_ms, peak_kw] = rows.reduce((high, row) => (row[1] > high[1] ? row : high));
  const basis = learned_days < 1 ? "It rests mostly on a typical day, until it has a day's record." : `It rests on ${count(Math.round(learned_days), "day")} of record.`;
  write($("#forecast > p"), known ? `Left to thermostats, the devices would peak at ${kw(peak_kw)}, ${when(peak_ms, state.now)}. ${basis}` : "There is no forecast yet. It comes soon after devices are heard.");
  const events = state.plan.flatMap((each) => each.occurrences).map((each) => [each.start, each.end]);
  drawTimes($("#forecast svg"), rows, { step_s, lines: { power: 1 }, band: [2, 3], events, from: start, to: start + 48 * HOUR_MS });
  const cells = rows.map((row, step) => [when(row[0], state.now), kw(row[1]), `±${kw(spread_kw[step])}`]);
  $("#forecast .rows div").replaceChildren(table(["From", "Power", "Spread"], cells));
}

function drawDay() {
  if (!day) return;
  const { from, to, step_s, steps, kwh, hours, events, has_earlier } = day;
  const title = from.toLocaleDateString(undefined, { weekday: "short", day: "numeric", month: "short", year: "numeric" });
  write($("#past .title"), title);
  $("#past .earlier").setAttribute("aria-disabled", !has_earlier);
  $("#past .later").setAttribute("aria-disabled", !back);
  const rows = steps.map(([time_s, ...values]) => [1000 * time_s, ...values]);
  drawTimes($("#past svg"), rows, { step_s, lines: { limit: 3, power: 1, target: 2 }, events, from: +from, to: +to });
  $("#past svg").setAttribute("aria-label", `Power, ${title}`);
  const [peak_ms, peak_kw] = rows.reduce((high, row) => (row[1] > high[1] ? row : high), [0, -Infinity]);
  const figures = () => [["Energy", `${number(kwh, kwh < 100 ? 1 : 0)}\u00a0kWh`], [`Peak, at ${clock(peak_ms)}`, kw(peak_kw)], ["Recorded", span(3600 * hours)]];
  $("#past dl").replaceChildren(...pairs(rows.length ? figures() : []));
  $("#past .day").href = address("power.csv", { start: from / 1000, end: to / 1000 });
}

function result({ outcome, expected_kw, forecast_kw, power_kw, reduction_kw, households_left }) {
  if (outcome === "called off") return "";
  const expected = expected_kw === null ? "" : ` ${kw(expected_kw)} was expected.`;
  const left = households_left ? ` ${count(households_left, "household")} left it.` : "";
  if (power_kw === null) return `Too little was recorded to say what it cut.${expected}${left}`;
  if (reduction_kw === null) return `It drew ${kw(power_kw)}. The cut cannot be told from this record.${expected}${left}`;
  const change = reduction_kw < 0 ? `${kw(-reduction_kw)} more` : `a cut of ${kw(reduction_kw)}`;
  return `It drew ${kw(power_kw)} against a forecast of ${kw(forecast_kw)}: ${change}.${expected}${left}`;
}

function showEvents({ events, count: total }) {
  const items = events.reverse().map((each) => {
    const item = element("li", "");
    const about = [`${OUTCOMES[each.outcome] ?? each.outcome}.`, result(each), each.sender && `Sent by ${senderText(each.sender)}.`];
    item.append(element("strong", period(each.start, each.end, state.now)), element("p", about.filter(Boolean).join(" ")));
    return item;
  });
  $("#past-events ul").replaceChildren(...items);
  const more = total > events.length ? `These are the last ${events.length} of ${total}. ` : "";
  write($("#past-events .note"), total ? `${more}Cuts are estimates. For payment, use wattgram settle.` : "No peak event has ended yet.");
  $("#past-events a").hidden = !total;
}

async function load() {
  const mine = ++latest, from = midnight(back), to = midnight(back - 1);
  due_ms = performance.now() + wait_ms;
  wait_ms = Math.min(EVERY_MS, 2 * wait_ms);
  const answers = await Promise.all([read("forecast"), read("day", { start: from / 1000, end: to / 1000 }), read("events")]);
  if (mine !== latest) return;
  const error = answers.find((answer) => answer.error)?.error;
  write($("#past .alarm"), error ?? "");
  if (error) due_ms = performance.now() + RETRY_MS;
  forecast = answers[0].data ?? forecast;
  if (answers[1].data) day = { ...answers[1].data, from, to };
  if (answers[2].data) showEvents(answers[2].data);
  drawForecast();
  drawDay();
}

function turn(to) {
  back = to;
  load();
}

$("#past .earlier").onclick = () => day?.has_earlier && turn(back + 1);
$("#past .later").onclick = () => back && turn(back - 1);
new ResizeObserver(drawForecast).observe($("#forecast svg"));
new ResizeObserver(drawDay).observe($("#past svg"));
for (const link of document.querySelectorAll("a[data-file]")) link.href = address(link.dataset.file);

export function showDays(latestState) {
  state = latestState;
  const news = JSON.stringify([state.status.gateways, Boolean(state.status.devices), state.plan.flatMap((each) => each.occurrences)]);
  // A gateway that has just joined sends its forecast a little later.
  if (news !== circumstances) wait_ms = RETRY_MS;
  if (news !== circumstances || performance.now() >= due_ms) load();
  circumstances = news;
}
