// A coordinator's transformers and laterals, the fullest first.

import { $, count, kw, table, write } from "./text.js";

function room({ limit_kw, load_kw, unheard }) {
  const over = load_kw - limit_kw >= 0.05, words = over ? `${kw(load_kw - limit_kw)} over` : kw(Math.max(0, limit_kw - load_kw));
  if (!unheard) return [over ? "bad" : "", words];
  return [over ? "bad" : "warn", `${over ? words : "Not known"}: ${count(unheard, "gateway")} not heard`];
}

export function showBranches({ branches = [], more_branches }) {
  $("#branches").hidden = !branches.length;
  const rows = branches.map((each) => [each.within ? `${each.name}, in ${each.within}` : each.name, kw(each.load_kw), kw(each.limit_kw), room(each)[1]]);
  const made = table(["Branch", "Load", "Limit", "Room"], rows);
  branches.forEach((each, place) => (made.tBodies[0].rows[place].lastChild.className = room(each)[0]));
  $("#branches div").replaceChildren(made);
  write($("#branches .note"), more_branches ? `${count(more_branches, "more branch is", "more branches are")} less full.` : "");
}
