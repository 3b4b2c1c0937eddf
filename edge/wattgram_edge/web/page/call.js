// Calls a peak event in two steps: what to expect of it, and then a confirmation.

import { send } from "./gateway.js";
import { announce, asked, expectation, repeats } from "./plan.js";
import { $, decimal, element, kw, period, write } from "./text.js";

const ZONE = Intl.DateTimeFormat().resolvedOptions().timeZone;
const SECOND_TAP_MS = 600;
const dialog = $("#call"), form = $("form", dialog), review = $(".review", dialog);
let state = null, previewed = null, busy = false, shown_ms = 0;

// Returns the fields of a `shed`, or a sentence about what is wrong.
function readForm() {
  const { start, hours, amount } = form.elements;
  const days = [...form.querySelectorAll(".ticks :checked")].map((box) => box.value);
  const event = { duration_s: Math.round(3600 * decimal(hours.value)) };
  if (!(event.duration_s > 0 && event.duration_s <= 23 * 3600)) return "Give its length in hours, up to 23.";
  if (amount.value.trim()) {
    // "1,500" is a thousand and a half to some, and one and a half to others.
    event.reduce_kw = /,\d{3}/.test(amount.value) ? NaN : decimal(amount.value);
    if (!(event.reduce_kw > 0)) return "Give the cut as a number of kW above 0, such as 1500, or leave it empty.";
  }
  if (start.validity.badInput) return "Give the start both a date and a time, or leave it empty.";
  if (!start.value) return days.length ? "An event that repeats needs a start." : event;
  const [first_day, at] = start.value.split("T");
  if (days.length) return { ...event, repeat: { at: at.slice(0, 5), days, zone: ZONE, first_day } };
  if (!(new Date(start.value) > state.now - 60000)) return "That start has passed. Leave it empty to start now.";
  return { ...event, start: new Date(start.value).toISOString() };
}

function expectations(event, { first, is_short_notice, overlaps }) {
  const { expected_kw } = first, known = expected_kw !== undefined, { status } = state;
  const warnings = [
    !known && "No device has been heard yet, so there is no forecast.",
    known && expected_kw < 0.95 * event.reduce_kw && `That is ${kw(event.reduce_kw - expected_kw)} less than you ask for.`,
    is_short_notice && "At this notice there is little time to store heat, so the cut may fade early.",
    overlaps && "It overlaps an event that is already called.",
    state.gateways && !state.broker && "The broker cannot be reached. Gateways learn of it only once they are heard again.",
    status.gateways_offline && "Gateways that are offline are not counted, and learn of it when they come back.",
  ];
  const lines = [
    `${event.repeat ? "First: " : ""}${period(first.start, first.end, state.now)}, ${asked(event).replace("cut", "to cut")}.`,
    event.repeat && repeats(event.repeat),
  ];
  const outlook = known ? [element("p", expectation(first), "expect")] : [];
  const paragraphs = (texts, className) => texts.filter(Boolean).map((text) => element("p", text, className));
  return [...paragraphs(lines), ...outlook, ...paragraphs(warnings, "warn")];
}

function turnTo(reviewing) {
  form.hidden = reviewing;
  review.hidden = !reviewing;
  shown_ms = performance.now();
  write($(".reply", dialog), "");
  // Not the button that confirms, so that a second press of Enter calls nothing.
  (reviewing ? $(".summary", review) : form.elements.start).focus();
}

async function ask(route, body) {
  if (busy) return null;
  busy = true;
  const { data, error } = await send(`events/${route}`, body);
  busy = false;
  write($(".reply", dialog), error ?? "");
  return data;
}

form.oninput = () => write($(".reply", dialog), "");
form.onsubmit = async (submit) => {
  submit.preventDefault();
  const event = readForm();
  if (typeof event === "string") return write($(".reply", dialog), event);
  const preview = await ask("preview", { event });
  if (!preview) return;
  previewed = { event, id: preview.id };
  $(".summary", review).replaceChildren(...expectations(event, preview));
  turnTo(true);
};

$(".confirm", review).onclick = async ({ detail: clicks }) => {
  // The second half of a double tap on the form's button may land here.
  if (clicks && performance.now() < shown_ms + SECOND_TAP_MS) return;
  if (!(await ask("call", previewed))) return;
  dialog.close();
  form.reset();
  announce("The event is called.");
};
$(".back", review).onclick = () => turnTo(false);
$(".close", form).onclick = () => dialog.close();
$("#open-call").onclick = () => {
  announce("");
  write($(".zone", form), ZONE);
  dialog.showModal();
  turnTo(false);
};

export function keepForCalls(latest) {
  state = latest;
}
