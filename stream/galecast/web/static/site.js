// One site or portfolio: its messages, headline figures, charts and skill.

import { Chart } from "./chart.js";
import { earlierChart, fanChart, riskChart, windChart } from "./curves.js";
import { element, fill, find } from "./dom.js";
import { MISSING, age, count, duration, level, percent, powerUnit, seconds } from "./format.js";
import { showMembers } from "./members.js";
import { ProductCards } from "./products.js";
import { FLAGS, STATES, WARNINGS } from "./words.js";

const HOUR_S = 3600;
const HEADLINE_LEADS_S = [HOUR_S, 4 * HOUR_S, 12 * HOUR_S];
const HEADLINE_LEVEL = 0.9;
const WORST_FIRST = Object.keys(STATES);

const cell = (tag, text, attributes) => element(tag, { class: "number", ...attributes }, text);
const nearest = (items, distance) => items.reduce((best, item) => (distance(item) < distance(best) ? item : best));

export class SitePanel {
  #charts = Object.entries({ fan: fanChart, earlier: earlierChart, wind: windChart, risk: riskChart }).map(
    ([id, content]) => [new Chart(find(`#${id} .chart`)), content],
  );
  #products = new ProductCards();
  #leadS = 4 * HOUR_S;

  constructor(draw) {
    find("#lead").onchange = (event) => {
      this.#leadS = Number(event.target.value);
      draw();
    };
  }

  // `detail` is null for a site that does not exist.
  show(site, detail, clock) {
    find("#site").hidden = false;
    find("#site").classList.toggle("waiting", !detail?.forecast);
    find("#site").classList.toggle("stale", detail?.state === "stale");
    find("#site").classList.toggle("portfolio", Boolean(detail?.members));
    fill(find("#name"), site);
    find("#state").dataset.state = detail?.state ?? "";
    fill(find("#state"), detail ? STATES[detail.state].name : "Unknown");
    fill(find("#facts"), detail ? facts(detail, clock) : "There is no site of this name.");
    fill(find("#messages"), ...(detail ? messages(detail, clock) : []));
    if (!detail?.forecast) return;
    const address = `api/sites/${encodeURIComponent(site)}/forecast`;
    find("#json").href = address;
    find("#csv").href = `${address}?format=csv`;
    fill(find("#figures"), ...figures(detail, clock));
    const earlier = this.#chooseEarlier(detail.curves.earlier);
    for (const [chart, content] of this.#charts) chart.show({ clock, ...content(detail, earlier) });
    showMembers(detail);
    this.#products.show(site, detail.products, clock);
    showSkill(detail);
    showSources(detail);
  }

  #chooseEarlier(all) {
    const chosen = nearest(all, ({ lead_s }) => Math.abs(lead_s - this.#leadS));
    fill(find("#lead"), ...all.map(({ lead_s }) => element("option", { value: lead_s }, `${duration(lead_s)} before`)));
    if (find("#lead").value !== String(chosen.lead_s)) find("#lead").value = chosen.lead_s;
    return chosen;
  }
}

function facts({ forecast, capacity_kw, members }, clock) {
  const capacity = `Capacity ${powerUnit(capacity_kw).text(capacity_kw)}`;
  if (!forecast) return capacity;
  const weather = forecast.nwp_issued_at && `Weather issued ${clock.weekday(seconds(forecast.nwp_issued_at))}`;
  const model = members ? `${count(members.length)} ${members.length > 1 ? "sites" : "site"}` : `Model ${forecast.model}`;
  return [`Forecast from ${clock.full(seconds(forecast.origin))}`, weather, capacity, model]
    .filter(Boolean)
    .join(" · ");
}

function messages({ state, flags, warnings, doubts, forecast }, clock) {
  const overdue = ["stale", "silent", "waiting"].includes(state) ? [[state, STATES[state].name, STATES[state].meaning]] : [];
  return [
    ...overdue,
    ...doubts.map((text) => ["degraded", "Input may be misread", text]),
    ...warnings.map((warning) => ["warning", ...warningWords(warning, forecast, clock)]),
    ...flags.map((flag) => FLAGS[flag] ?? ["flagged", flag, ""]),
  ]
    .sort(([a], [b]) => WORST_FIRST.indexOf(a) - WORST_FIRST.indexOf(b))
    .map(([tone, heading, text]) => element("li", { "data-state": tone }, element("strong", {}, `${heading}.`), ` ${text}`));
}

function warningWords({ kind, probability, time }, { origin, ramps, capacity_kw }, clock) {
  const [chance, at] = [`${percent(probability)} chance`, seconds(time)];
  if (kind === "cut_out") return [WARNINGS[kind], `${chance} of wind strong enough to stop turbines at ${clock.weekday(at)}.`];
  const change = `${kind === "ramp_up" ? "rise" : "fall"} of ${powerUnit(capacity_kw).text(ramps.size_kw)} or more`;
  const from = at - ramps.span_s;
  const heading = from < seconds(origin) ? `${WARNINGS[kind]} under way` : WARNINGS[kind];
  return [heading, `${chance} of a ${change} between ${clock.weekday(from)} and ${clock.weekday(at)}.`];
}

function figures({ forecast, power_kw, data_age_s }, clock) {
  const { step_s, median_kw, mean_kw, capacity_kw, intervals } = forecast;
  const { text, number, name, kw } = powerUnit(capacity_kw);
  const figure = (label, value, note) =>
    element("div", { class: "card" }, element("dt", {}, label), element("dd", {}, value, element("small", {}, note)));
  const interval = nearest(intervals, (each) => Math.abs(each.level - HEADLINE_LEVEL));
  const ahead = HEADLINE_LEADS_S.map((lead) => Math.round(lead / step_s) - 1).filter((i) => i < median_kw.length);
  const range = (i) => `${level(interval.level)}: ${number(interval.lower_kw[i])} to ${text(interval.upper_kw[i])}`;
  const totalKw = mean_kw.reduce((sum, value) => sum + value);
  const energy = (totalKw * step_s) / HOUR_S / kw;
  const at = (steps) => clock.hour(seconds(forecast.origin) + steps * step_s);
  return [
    figure(`Measured · ${at(0)}`, text(power_kw), data_age_s == null ? "No reading yet" : `Last reading ${age(data_age_s)} ago`),
    ...ahead.map((i) => figure(`In ${duration((i + 1) * step_s)} · ${at(i + 1)}`, text(median_kw[i]), range(i))),
    figure(
      `Energy, next ${duration(mean_kw.length * step_s)}`,
      `${energy < 100 ? energy.toFixed(1) : count(Math.round(energy))} ${name}h`,
      `${percent(totalKw / mean_kw.length / capacity_kw)} of capacity`,
    ),
  ];
}

function showSkill({ forecast, curves: { skill } }) {
  const held = forecast.intervals.map((interval) => `In ${level(interval.level)}`);
  const headings = ["Lead", "Error", "Persistence", "Gain", ...held].map((heading) => cell("th", heading));
  const rows = skill.map(({ lead_s, cases, nmae, persistence_nmae, coverage }) => {
    const gain = persistence_nmae ? 1 - nmae / persistence_nmae : null;
    return element(
      "tr",
      { title: `From about ${count(Math.round(cases))} forecasts` },
      ...[duration(lead_s), percent(nmae, 1), percent(persistence_nmae, 1)].map((text) => cell("td", text)),
      gain == null ? cell("td", MISSING) : cell("td", percent(gain), { "data-state": gain < 0 ? "degraded" : "ok" }),
      ...coverage.map((share) => cell("td", percent(share))),
    );
  });
  fill(find("#skill table"), element("thead", {}, element("tr", {}, ...headings)), element("tbody", {}, ...rows));
  find("#skill table").hidden = !rows.length;
  find("#skill .empty").hidden = Boolean(rows.length);
}

function showSources({ curves: { sources = [] } }) {
  const names = ["Source", "Forecasts"].map((heading) => element("th", {}, heading));
  const headings = [...names, ...["Record", "Error", "Weight"].map((heading) => cell("th", heading))];
  const rows = sources.map(({ source, quantity, days, nrmse, weight }) =>
    element(
      "tr",
      {},
      ...[source, quantity === "power" ? "Power" : "Wind"].map((text) => element("td", {}, text)),
      ...[`${days.toFixed(1)} d`, nrmse == null ? MISSING : percent(nrmse, 1), percent(weight)].map((text) => cell("td", text)),
    ),
  );
  fill(find("#sources table"), element("thead", {}, element("tr", {}, ...headings)), element("tbody", {}, ...rows));
  find("#sources").hidden = !rows.length;
}
