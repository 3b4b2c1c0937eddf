// A coordinator's gateways, those in trouble first. Each opens to what it says of itself.

import { send } from "./gateway.js";
import { $, count, element, keyed, kw, pairs, span, when, write } from "./text.js";
import { programText } from "./verdict.js";

const isLoopback = ({ hostname }) => /^(localhost|127\.[\d.]+|\[::1\])$/.test(hostname);

// Returns its tone and its words.
function condition({ link, heard_s, status, is_held, short_kw }, now) {
  const heard = heard_s === null ? "never heard" : `last heard ${when(1000 * heard_s, now)}`;
  if (link === "offline") return ["bad", `Offline, ${heard}`];
  if (link !== "online") return ["warn", `Not known, ${heard}`];
  if (status?.over_limit_kw && status.delivery === "short") return ["bad", `${kw(status.over_limit_kw)} over its limit`];
  if (short_kw) return ["bad", `${kw(short_kw)} off its part`];
  if (status?.problems.length) return ["warn", "Reports a problem"];
  if (status && !status.devices) return ["warn", "Hears no device"];
  if (is_held) return ["warn", `Held by its limit of ${kw(status.limit_kw)}`];
  return ["good", "Online"];
}

function make(refresh) {
  const root = $("#gateway").content.firstElementChild.cloneNode(true), answer = $(".reply", root);
  $(".forget", root).onclick = async () => {
    const { name } = root.dataset;
    if (!confirm(`Forget ${name}? It is listed again if it comes back.`)) return;
    const { error } = await send("gateways/forget", { name });
    write(answer, error ?? "");
    if (!error) $("#members h2").focus();
    refresh();
  };
  return root;
}

function update(root, gateway, now) {
  const { name, link, heard_s, devices, power_kw, batch, status, page } = gateway;
  const [tone, words] = condition(gateway, now);
  root.dataset.name = name;
  write($(".name", root), name);
  write($(".condition", root), words);
  $(".condition", root).className = `condition ${tone}`;
  write($(".size", root), heard_s === null ? "" : `${batch ? "" : "had "}${count(devices, "device")}, ${kw(power_kw)}`);
  const silent = heard_s === null ? "It has never sent anything." : `Silent for ${span(Math.max(0, now / 1000 - heard_s))}. Its load is not counted.`;
  write($(".doing-now", root), status ? programText(status) : link === "online" ? "Its status has not been heard." : silent);
  $("ul", root).replaceChildren(...(status?.problems ?? []).map((problem) => element("li", problem)));
  const figures = [
    ["Could add", batch?.idle_kw],
    ["Could drop", batch?.running_kw],
    ["Its target", status?.reference_kw],
    ["Its limit", status?.limit_kw],
    ["For comfort", status?.opted_out_kw || null],
    ["Ready to shed", status?.armed_under_kw || null],
  ].filter(([, value]) => Number.isFinite(value));
  $("dl", root).replaceChildren(...pairs(figures.map(([label, value]) => [label, kw(value)])));
  // From another machine, a loopback address would open something else.
  if (page) $("a", root).href = page;
  const reachable = Boolean(page) && (!isLoopback($("a", root)) || isLoopback(location));
  $("a", root).hidden = !reachable;
  write($("a", root), `Open ${name}'s page`);
  $(".no-page", root).hidden = reachable;
  $(".forget", root).hidden = link !== "offline";
}

export function showGateways({ gateways, now }, refresh) {
  $("#gateways").hidden = !gateways.length;
  keyed($("#gateways"), gateways, (each) => each.name, () => make(refresh), (root, each) => update(root, each, now));
}
