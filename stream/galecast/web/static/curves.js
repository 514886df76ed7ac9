// What each of a site's charts draws. Past series end at the origin; forecast series start a step after it.

import { duration, level, percent, powerUnit, seconds } from "./format.js";

const LIGHT_WIND = 10; // m/s: the scale goes at least this high, so that a calm looks calm

function timeline({ forecast, curves }, { past = curves.power_kw.length, ahead = forecast.median_kw.length }) {
  const origin = seconds(forecast.origin);
  return { origin, times: Array.from({ length: past + ahead }, (_, i) => origin + (i + 1 - past) * forecast.step_s) };
}

const gap = (length) => Array(length).fill(null);
const measured = (values) => ({ label: "Measured", colour: "text", values });

function powerScale({ capacity_kw }) {
  const { name, kw, text } = powerUnit(capacity_kw);
  return { top: capacity_kw, unit: { name, size: kw, text } };
}

export function fanChart(detail) {
  const { forecast, curves } = detail;
  // The fan opens from the last measurement.
  const onward = (values) => [...gap(curves.power_kw.length - 1), curves.power_kw.at(-1), ...values];
  const lines = [
    { label: "Median", colour: "forecast", width: 2.25, values: onward(forecast.median_kw) },
    measured([...curves.power_kw, ...gap(forecast.median_kw.length)]),
  ];
  if (forecast.possible) {
    const values = [...gap(curves.power_kw.length), ...forecast.possible.median_kw];
    lines.push({ label: "Possible without limits", colour: "possible", dash: [6, 4], values });
  }
  const bands = forecast.intervals
    .map((each) => ({ label: level(each.level), colour: "forecast", lower: onward(each.lower_kw), upper: onward(each.upper_kw) }))
    .reverse();
  return { ...timeline(detail, {}), ...powerScale(forecast), lines, bands };
}

export function earlierChart(detail, { lead_s, median_kw }) {
  const said = { label: `Median, ${duration(lead_s)} before`, colour: "earlier", values: median_kw };
  const lines = [measured(detail.curves.power_kw), said];
  return { ...timeline(detail, { ahead: 0 }), ...powerScale(detail.forecast), lines, bands: [] };
}

// Each block is drawn flat, from its start to its end. A gap between two blocks breaks the lines.
export function productChart({ issue, measured_kw, earlier }) {
  const blocks = [
    ...earlier.map((block) => ({ ...block, earlier_kw: block.median_kw })),
    ...issue.time.map((time, place) => ({ time, duration_s: issue.duration_s[place], measured_kw: measured_kw[place], place })),
  ];
  const points = blocks.flatMap((block, index) => {
    const [start, end] = [seconds(block.time) - block.duration_s, seconds(block.time)];
    const follows = !index || seconds(blocks[index - 1].time) === start;
    return [...(follows ? [] : [[start, {}]]), [start + 1, block], [end, block]];
  });
  const each = (value) => points.map(([, block]) => value(block) ?? null);
  const issued = (series) => each(({ place }) => series[place]);
  const lines = [
    { label: "Median", colour: "forecast", width: 2.25, values: issued(issue.median_kw) },
    ...(earlier.length ? [{ label: "Median, earlier issues", colour: "earlier", values: each((block) => block.earlier_kw) }] : []),
    measured(each((block) => block.measured_kw)),
  ];
  const bands = issue.intervals
    .map((band) => ({ label: level(band.level), colour: "forecast", lower: issued(band.lower_kw), upper: issued(band.upper_kw) }))
    .reverse();
  return { origin: seconds(issue.origin), times: points.map(([time]) => time), ...powerScale(issue), lines, bands };
}

export function windChart(detail) {
  const { forecast, curves } = detail;
  const models = curves.nwp.map(({ source, wind_speed }, index) => ({
    label: source === "default" ? "Weather model" : source,
    colour: ["wind", "possible", "earlier", "forecast"][index % 4],
    dash: index < 4 ? undefined : [6, 4],
    values: wind_speed,
  }));
  const lines = [measured([...curves.wind_speed, ...gap(forecast.median_kw.length)]), ...models];
  const unit = { name: "m/s", size: 1, text: (speed) => `${speed.toFixed(1)} m/s` };
  return { ...timeline(detail, {}), top: LIGHT_WIND, unit, lines, bands: [] };
}

export function riskChart(detail) {
  const { ramps, cut_out, capacity_kw } = detail.forecast;
  const change = `${powerUnit(capacity_kw).text(ramps.size_kw)} in ${duration(ramps.span_s)}`;
  const lines = [
    { label: `Up ${change}`, colour: "forecast", values: ramps.up },
    { label: `Down ${change}`, colour: "earlier", values: ramps.down },
    { label: "Cut-out", colour: "bad", dash: [6, 4], values: cut_out },
  ]
    .filter((line) => line.values)
    .map((line) => ({ ...line, values: [null, ...line.values] }));
  return { ...timeline(detail, { past: 1 }), top: 1, unit: { name: "%", size: 0.01, text: percent }, lines, bands: [] };
}
