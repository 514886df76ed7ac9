// A card for each product: its latest issue against what happened, and its downloads.

import { Chart } from "./chart.js";
import { productChart } from "./curves.js";
import { element, fill, find } from "./dom.js";
import { count, seconds } from "./format.js";
import { FLAGS } from "./words.js";

export class ProductCards {
  #cards = new Map(); // they outlive updates, as their charts must

  show(site, products, clock) {
    const cards = new Map(products.map(({ product }) => [product, this.#cards.get(product) ?? newCard(product)]));
    for (const [product, { figure }] of this.#cards) if (!cards.has(product)) figure.remove();
    this.#cards = cards;
    products.forEach((each, index) => {
      const card = cards.get(each.product);
      const holder = find("#products");
      if (holder.children[index] !== card.figure) holder.insertBefore(card.figure, holder.children[index] ?? null);
      fillCard(card, site, each, clock);
    });
  }
}

function newCard(product) {
  const [note, links, holder] = [element("span"), element("span", { class: "downloads" }), element("div", { class: "chart" })];
  const caption = element("figcaption", {}, element("div", {}, element("h3", {}, product), note), links);
  return { figure: element("figure", { class: "card" }, caption, holder), note, links, holder, chart: new Chart(holder) };
}

function fillCard({ note, links, holder, chart }, site, view, clock) {
  const { product, issue, due_at, overdue } = view;
  const due = clock.weekday(seconds(due_at));
  const next = overdue ? element("strong", { "data-state": "stale" }, `The issue of ${due} is overdue`) : `Next at ${due}`;
  holder.hidden = links.hidden = !issue;
  if (!issue) return fill(note, "No issue yet · ", next);
  const flags = issue.flags.map((flag) => FLAGS[flag]?.[1] ?? flag);
  const blocks = `${count(issue.time.length)} ${issue.time.length > 1 ? "blocks" : "block"} in ${issue.timezone} time`;
  fill(note, [`Issued ${clock.full(seconds(issue.issued_at))}`, blocks, ...flags, ""].join(" · "), next);
  const address = `api/sites/${encodeURIComponent(site)}/products/${encodeURIComponent(product)}`;
  const csv = (unit) => element("a", { href: `${address}?format=csv&unit=${unit}` }, `CSV, ${unit}`);
  fill(links, csv("MW"), csv("MWh"), element("a", { href: address }, "JSON"));
  chart.show({ clock, ...productChart(view) });
}
