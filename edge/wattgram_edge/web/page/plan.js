// What is in force and what is coming, and the cancelling of a peak event.

import { send } from "./gateway.js";
import { $, count, keyed, kw, list, period, write } from "./text.js";

const DAYS = { mon: "Mon", tue: "Tue", wed: "Wed", thu: "Thu", fri: "Fri", sat: "Sat", sun: "Sun" };
const SHOWN = 5, SAID_MS = 15000;
let isWhole = false, clearing = null;

const percent = (share) => `${Math.round(100 * Math.abs(share))}\u00a0%`;
const amounts = (...named) => list(named.filter(([value]) => value).map(([value, what]) => `${kw(value)} ${what}`));

const NAMES = {
  target: (each) => `Target of ${kw(each.power_kw)}`,
  limit: (each) => `Limit of ${kw(each.power_kw)}`,
  regulation: (each) => `Regulation${each.capacity_kw ? ` of ±${kw(each.capacity_kw)}` : each.swing ? ` of ±${percent(each.swing)}` : ""}`,
  baseline: () => "Baseline",
  ramp: ({ change_kw, share }) => `Ramp of ${share ? percent(share) : kw(Math.abs(change_kw ?? 0))} ${(share || change_kw) < 0 ? "down" : "up"}`,
  arm: (each) => `Frequency reserve: ${amounts([each.under_kw, "to shed"], [each.over_kw, "to absorb"])}`,
  services: (each) => `Services: ${amounts([each.ramp_kw, "of ramp"], [each.regulation_kw, "of regulation"], [each.response_kw, "of frequency response"])}`,
  shed: (each) => `Peak event: ${asked(each)}`,
  program: (each) => `Dispatch by ${each.program}`,
  prices: () => "Prices",
  weather: () => "Weather forecast",
};

export function asked({ reduce_kw, share }) {
  return reduce_kw ? `cut ${kw(reduce_kw)}` : share < 1 ? `cut ${percent(share)}` : "as much as comfort allows";
}

export function expectation({ expected_kw, baseline_kw }) {
  const what = expected_kw < 0.05 ? "No cut can be promised" : `Expect a cut of ${kw(expected_kw)}`;
  return `${what} from the ${kw(baseline_kw)} that thermostats would draw.`;
}

export function repeats({ days, at, zone, last_day }) {
  const which = days.length === 7 ? "day" : list(Object.keys(DAYS).filter((day) => days.includes(day)).map((day) => DAYS[day]));
  return `Every ${which} at ${at}, ${zone} time${last_day ? `, until ${last_day}` : ""}.`;
}

export function senderText(sender) {
  const [way, ...rest] = (sender ?? "").split(":"), name = rest.join(":");
  const ways = { page: "this page", mqtt: "MQTT", python: "Python", openadr: "OpenADR", coordinator: "the coordinator" };
  return name ? `${ways[way] ?? way} (${name})` : (ways[way] ?? way);
}

export function announce(text, refused = false) {
  write($("#plan > .reply"), text);
  $("#plan > .reply").classList.toggle("refused", refused);
  clearTimeout(clearing);
  if (text && !refused) clearing = setTimeout(announce, SAID_MS, "");
}

function make(refresh) {
  const root = $("#instruction").content.firstElementChild.cloneNode(true);
  const cancel = async (whole) => {
    const { instruction: each, now } = root, day = each.occurrences[0].id.split("/").at(-1);
    const which = whole && each.repeat ? `this peak event and all its repeats? ${repeats(each.repeat)}` : `the peak event of ${period(each.start, each.expires, now)}?`;
    const notes = [
      new Date(each.start) <= now && "It is under way, and devices will come back gently.",
      each.sender?.startsWith("openadr") && "This opts out of the utility's event.",
    ];
    if (!confirm([`Cancel ${which}`, ...notes.filter(Boolean)].join(" "))) return;
    const { error } = await send("events/cancel", { instruction: String(each.id), day: whole ? null : day });
    announce(error ?? (whole ? "The event is cancelled." : "That day is left out."), Boolean(error));
    if (!error) $("#plan h2").focus();
    refresh();
  };
  $(".cancel", root).onclick = () => cancel(true);
  $(".skip", root).onclick = () => cancel(false);
  return root;
}

function update(root, each, now) {
  Object.assign(root, { instruction: each, now });
  const started = new Date(each.start) <= now, mine = each.op === "shed" && !each.passed_on;
  write($(".phase", root), started ? (each.is_waiting ? "Overridden" : "Now") : "Coming");
  $(".phase", root).className = `phase ${started ? (each.is_waiting ? "warn" : "good") : ""}`;
  write($("strong", root), NAMES[each.op]?.(each) ?? each.op);
  const expected = each.op === "shed" && each.expected_kw !== undefined;
  const about = [
    `${period(each.start, each.expires, now)}.`,
    each.repeat && repeats(each.repeat),
    expected && expectation(each),
    each.sender && `Sent by ${senderText(each.sender)}.`,
  ];
  write($(".about", root), about.filter(Boolean).join(" "));
  $(".cancel", root).hidden = !mine;
  write($(".cancel", root), each.repeat ? "Cancel all" : "Cancel");
  $(".skip", root).hidden = !(mine && each.repeat);
}

export function showPlan({ plan, plan_count, status, now }, refresh) {
  const shown = isWhole ? plan : plan.slice(0, SHOWN);
  keyed($("#plan ul"), shown, (each) => `${each.passed_on} ${each.id}`, () => make(refresh), (root, each) => update(root, each, now));
  const none = status.coordinator ? `It holds no instruction of its own. It also follows its coordinator, ${status.coordinator}.` : "No instruction is held.";
  const rest = isWhole && plan_count - plan.length;
  write($("#plan .faint.note"), rest ? `And ${rest} more. Poll for “instructions” to list them all.` : plan.length ? "" : none);
  $("#whole-plan").hidden = plan.length <= SHOWN;
  write($("#whole-plan"), isWhole ? "Show fewer" : `Show ${count(plan.length, "instruction")}`);
  $("#whole-plan").onclick = () => {
    isWhole = !isWhole;
    refresh();
  };
}
