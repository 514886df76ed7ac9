// A time chart of lines and bands, drawn by uPlot.

import { element } from "./dom.js";

const FONT = "12px system-ui, sans-serif";
const HEADROOM = 1.08;
const BAND_OPACITY = 0.15; // bands overlap, so the narrower look darker

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

function tint(name, opacity) {
  const digits = colour(name).slice(1);
  return `#${digits}${Math.round(opacity * 255).toString(16).padStart(2, "0")}`;
}

// `show` takes {times, origin, top, unit: {name, size, text}, clock, lines, bands}. A line is
// {label, colour, values, dash?, width?}; a band is {label, colour, lower, upper}, the widest first.
export class Chart {
  #holder;
  #plot = null;
  #shape = "";
  #content = null;
  #readout = element("div", { class: "readout", hidden: "" });

  constructor(holder) {
    this.#holder = holder;
    new ResizeObserver(() => this.#plot?.setSize(this.#size())).observe(holder);
  }

  show(content) {
    const { times, lines, bands, unit, clock } = (this.#content = content);
    const data = [times, ...bands.flatMap((band) => [band.upper, band.lower]), ...lines.map((line) => line.values)];
    const shape = JSON.stringify([[...bands, ...lines].map((series) => series.label), unit.name, clock.zone, colour("text")]);
    if (shape === this.#shape) return this.#plot.setData(data);
    this.#shape = shape;
    this.#plot?.destroy();
    this.#holder.replaceChildren();
    this.#plot = new uPlot(this.#options(), data, this.#holder);
    this.#plot.over.append(this.#readout);
    this.#holder.append(legend(lines, bands));
  }

  #size() {
    const height = Number(getComputedStyle(this.#holder).getPropertyValue("--height"));
    return { width: Math.max(this.#holder.clientWidth, 200), height };
  }

  #options() {
    const { lines, bands, unit, clock } = this.#content;
    const axis = { font: FONT, stroke: colour("quiet"), grid: { stroke: colour("line"), width: 1 }, ticks: { show: false } };
    const edge = { width: 0, points: { show: false } };
    const timeLabel = (time) => (clock.hour(time) === "00:00" ? clock.day(time) : clock.hour(time));
    const valueLabel = (value) => `${Number((value / unit.size).toPrecision(6))} ${unit.name}`;
    return {
      ...this.#size(),
      padding: [10, 20, 0, 0],
      tzDate: (time) => uPlot.tzDate(new Date(time * 1000), clock.zone),
      legend: { show: false },
      cursor: { y: false, drag: { x: false, y: false }, points: { show: false } },
      scales: { y: { range: (_, low, high) => [0, high > this.#content.top ? high * HEADROOM : this.#content.top] } },
      axes: [
        { ...axis, size: 26, space: 60, values: (_, times) => times.map(timeLabel) },
        { ...axis, size: 64, space: 32, values: (_, values) => values.map(valueLabel) },
      ],
      series: [
        {},
        ...bands.flatMap(() => [{ ...edge }, { ...edge }]),
        ...lines.map((line) => ({
          stroke: colour(line.colour),
          width: line.width ?? 1.75,
          dash: line.dash,
          points: { show: false, filter: lonePoints, size: 3, fill: colour(line.colour) },
        })),
      ],
      bands: bands.map((band, index) => ({ series: [2 * index + 1, 2 * index + 2], fill: tint(band.colour, BAND_OPACITY) })),
      hooks: { draw: [(plot) => this.#markOrigin(plot)], setCursor: [(plot) => this.#read(plot)] },
    };
  }

  #markOrigin({ ctx, bbox, valToPos }) {
    if (this.#content.origin < this.#content.times[0]) return;
    ctx.save();
    ctx.fillStyle = colour("quiet");
    ctx.fillRect(Math.round(valToPos(this.#content.origin, "x", true)), bbox.top, devicePixelRatio, bbox.height);
    ctx.restore();
  }

  #read({ cursor: { idx, left }, over }) {
    const { times, lines, bands, unit, clock } = this.#content;
    this.#readout.hidden = idx == null;
    if (idx == null) return;
    this.#readout.textContent = [
      clock.full(times[idx]),
      ...lines.filter((line) => line.values[idx] != null).map((line) => `${line.label}: ${unit.text(line.values[idx])}`),
      ...bands
        .filter((band) => band.lower[idx] != null && times[idx] > this.#content.origin)
        .map((band) => `${band.label}: ${unit.text(band.lower[idx])} to ${unit.text(band.upper[idx])}`)
        .reverse(),
    ].join("\n");
    const width = this.#readout.offsetWidth;
    const wanted = left > over.clientWidth / 2 ? left - width - 12 : left + 12;
    this.#readout.style.left = `${Math.max(0, Math.min(wanted, over.clientWidth - width))}px`;
  }
}

// A reading between two gaps has no line to show it.
function lonePoints(plot, series) {
  const values = plot.data[series];
  return [...values.keys()].filter((i) => values[i] != null && values[i - 1] == null && values[i + 1] == null);
}

function legend(lines, bands) {
  const entry = (label, background, kind) => {
    const swatch = element("i", { class: kind });
    swatch.style.background = background;
    return element("span", {}, swatch, label);
  };
  const stroke = ({ colour: name, dash }) =>
    dash ? `repeating-linear-gradient(90deg, ${colour(name)} 0 4px, transparent 4px 6px)` : colour(name);
  const shades = bands.map((band, depth) => entry(band.label, tint(band.colour, 1 - (1 - BAND_OPACITY) ** (depth + 1)), "band"));
  return element("div", { class: "legend" }, ...lines.map((line) => entry(line.label, stroke(line), "")), ...shades.reverse());
}
