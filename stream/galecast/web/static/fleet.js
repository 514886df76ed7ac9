// The fleet's tables: their filters, rows and pages.

import { element, fill, find, say } from "./dom.js";
import { age, count, powerUnit } from "./format.js";
import { STATES } from "./words.js";

const PAGE_ROWS = 100;
const FEW_SITES = 4; // these fit above the site, and need no filters

export class FleetTable {
  #query = { search: "", state: "", offset: 0 };
  #sites = new Rows(find("#rows tbody"));
  #portfolios = new Rows(find("#portfolios tbody"));
  #buttons = new Map();

  constructor(refresh) {
    const change = (changes) => {
      this.#query = { ...this.#query, offset: 0, ...changes };
      find("#rows").scrollTop = 0;
      refresh();
    };
    find("#search").oninput = (event) => change({ search: event.target.value.trim() });
    find("#previous").onclick = () => change({ offset: Math.max(0, this.#query.offset - PAGE_ROWS) });
    find("#next").onclick = () => change({ offset: this.#query.offset + PAGE_ROWS });
    for (const [state, { meaning }] of Object.entries(STATES)) {
      const button = element("button", { class: "pill", "data-state": state, title: meaning, hidden: "" });
      button.onclick = () => change({ state: this.#query.state === state ? "" : state });
      this.#buttons.set(state, button);
    }
    find("#states").append(...this.#buttons.values());
  }

  get address() {
    return `api/sites?${new URLSearchParams({ ...this.#query, limit: PAGE_ROWS })}`;
  }

  show({ states, sites, portfolios, total, offset }, current) {
    const size = Object.values(states).reduce((sum, number) => sum + number);
    document.body.classList.toggle("few", size <= FEW_SITES);
    for (const [state, button] of this.#buttons) {
      const pressed = this.#query.state === state;
      say(button, states[state] || pressed ? `${count(states[state])} ${STATES[state].name}` : "");
      button.setAttribute("aria-pressed", pressed);
    }
    this.#sites.show(sites, current);
    this.#portfolios.show(portfolios, current);
    find("#portfolios").hidden = !portfolios.length;
    say(find("#no-sites"), sites.length ? "" : size ? "No site matches." : "The settings have no site.");
    find("#pager").hidden = total <= PAGE_ROWS && !offset;
    find("#previous").disabled = !offset;
    find("#next").disabled = offset + PAGE_ROWS >= total;
    fill(find("#range"), sites.length ? `${count(offset + 1)}–${count(offset + sites.length)} of ${count(total)}` : "");
  }
}

// Rows outlive updates, so that a click or the keyboard's focus is not lost to one.
class Rows {
  #body;
  #rows = new Map();

  constructor(body) {
    this.#body = body;
  }

  show(sites, current) {
    const body = this.#body;
    this.#rows = new Map(sites.map(({ site }) => [site, this.#rows.get(site) ?? newRow(site)]));
    const kept = new Set(this.#rows.values());
    for (const row of [...body.children]) if (!kept.has(row)) row.remove();
    sites.forEach((entry, index) => {
      const row = this.#rows.get(entry.site);
      fillRow(row, entry);
      row.setAttribute("aria-current", entry.site === current);
      if (body.children[index] !== row) body.insertBefore(row, body.children[index] ?? null);
    });
  }
}

function newRow(site) {
  const link = element("a", { href: `#${encodeURIComponent(site)}`, title: site }, site);
  const cells = ["", "number", "number", "number wide", "number wide"].map((kind) => element("td", { class: kind }));
  const row = element("tr", {}, element("td", {}, link), ...cells);
  row.onclick = (event) => event.target === link || link.click();
  return row;
}

function fillRow(row, entry) {
  const { text } = powerUnit(entry.capacity_kw);
  const pill = element("span", { class: "pill", "data-state": entry.state }, STATES[entry.state].name);
  const contents = [pill, age(entry.data_age_s), text(entry.power_kw), text(entry.next_hour_kw), text(entry.capacity_kw)];
  contents.forEach((content, index) => fill(row.cells[index + 1], content));
}
