// A building's fans, chillers and zones, and which of their set points the gateway holds.

import { $, count, degrees, element, kw, number, pairs, table, write } from "./text.js";

const HEADS = ["Now", "Own set point", "Gateway's"];
const pascals = (pa) => `${number(pa, 0)}\u00a0Pa`;

function row(name, { reading, normal, held }, read, set) {
  return [name, read(reading), normal === null ? "Left alone" : set(normal), held === null ? "–" : set(held)];
}

export function showBuilding({ building: { limits, fans, zones, chillers } }, unit) {
  const root = $("#building"), warmth = (celsius) => degrees(celsius, unit);
  const range = ([low, high], text) => `${text(low)} to ${text(high)}`;
  root.hidden = false;
  $(".known", root).hidden = !fans;
  write($(".limits", root), `The gateway may set zones from ${range(limits.zone_c, warmth)}, water from ${range(limits.water_c, warmth)}, and ducts from ${range(limits.pressure_pa, pascals)}.`);
  if (!fans) return write($(".holds", root), "The building has not answered, so nothing is steered.");
  const points = [...fans, chillers, ...zones], held = points.filter((point) => point.held !== null).length;
  write($(".holds", root), held ? `The gateway holds ${held} of ${count(points.length, "set point")}.` : "The gateway holds no set point.");
  const zones_c = zones.map((zone) => zone.reading), warmest_c = Math.max(...zones_c);
  $("dl", root).replaceChildren(...pairs([
    [`Warmest: zone ${zones_c.indexOf(warmest_c) + 1}`, warmth(warmest_c)],
    ["Coolest zone", warmth(Math.min(...zones_c))],
  ]));
  const plant = [...fans.map((fan, place) => row(`Fan ${place + 1}`, fan, kw, pascals)), row("Chillers", chillers, kw, warmth)];
  const alone = points.some((point) => point.normal === null) ? "A point is left alone while it is under a higher priority or outside the limits." : "";
  $(".plant", root).replaceChildren(table(["Plant", ...HEADS], plant), element("p", alone, "faint note"));
  write($("summary", root), count(zones.length, "zone"));
  $("details div", root).replaceChildren(table(["Zone", ...HEADS], zones.map((zone, place) => row(place + 1, zone, warmth, warmth))));
}
