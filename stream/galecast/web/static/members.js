// A portfolio's members, and each one's share of it.

import { element, fill, find } from "./dom.js";
import { MISSING, count, percent, powerUnit } from "./format.js";
import { STATES } from "./words.js";

const MOST_ROWS = 50;

export function showMembers({ members, forecast }) {
  find("#members").hidden = !members;
  if (!members) return;
  const estimated = new Set(forecast?.estimated);
  const isEstimated = ({ site }) => estimated.has(site);
  // Those that were estimated come first, so that a long list cannot hide them.
  const shown = [...members.filter(isEstimated), ...members.filter((each) => !isEstimated(each))].slice(0, MOST_ROWS);
  const numbers = ["Capacity", "Power", "In 1 h"].flatMap((text) => [element("th", { class: "number" }, text), element("th", {}, "Share")]);
  const head = element("tr", {}, element("th", {}, "Site"), element("th", {}, "State"), ...numbers);
  const rows = shown.map((member) => row(member, isEstimated(member)));
  fill(find("#members table"), element("thead", {}, head), element("tbody", {}, ...rows));
  fill(find("#members figcaption span"), members.length > MOST_ROWS ? `${MOST_ROWS} of ${count(members.length)}` : "");
}

function row(member, isEstimated) {
  const { text } = powerUnit(member.capacity_kw);
  const cell = (content) => element("td", { class: "number" }, content);
  const share = (value) => element("td", {}, ...(value == null ? [MISSING] : [element("meter", { value }), percent(value)]));
  return element(
    "tr",
    {},
    element("td", {}, element("a", { href: `#${encodeURIComponent(member.site)}` }, member.site)),
    element("td", {}, element("span", { class: "pill", "data-state": member.state }, STATES[member.state].name)),
    cell(text(member.capacity_kw)),
    share(member.capacity_share),
    cell(isEstimated ? "Estimated" : text(member.power_kw)),
    share(member.power_share),
    cell(text(member.next_hour_kw)),
    share(member.next_hour_share),
  );
}
