// Keeps the page up to date, and says so when it cannot.

import { element, fill, find, say } from "./dom.js";
import { FleetTable } from "./fleet.js";
import { age, clockIn, seconds } from "./format.js";
import { SitePanel } from "./site.js";

const PAUSE_MS = { wall: 3000, replay: 500 };
const PATIENCE_MS = 6000; // a server that hangs is as lost as one that refuses

const fleet = new FleetTable(refresh);
const panel = new SitePanel(draw);
const prefersDark = matchMedia("(prefers-color-scheme: dark)");
let last = null; // the newest answers: {listing, site, detail, at}
let lost = false;
let round = 0;
let timer;

function chosenSite() {
  try {
    return decodeURIComponent(location.hash.slice(1));
  } catch {
    return location.hash.slice(1);
  }
}

async function get(address, { orNull = false } = {}) {
  const response = await fetch(address, { signal: AbortSignal.timeout(PATIENCE_MS) });
  if (orNull && response.status === 404) return null;
  if (!response.ok) throw new Error(`${address}: ${response.status}`);
  return response.json();
}

async function ask() {
  const listing = await get(fleet.address);
  // With none chosen, the first portfolio or else the worst site is shown, and then stays:
  // the panel must not change under a reader's eyes.
  const site = chosenSite() || last?.site || (listing.portfolios[0] ?? listing.sites[0])?.site;
  const detail = site && (await get(`api/sites/${encodeURIComponent(site)}`, { orNull: true }));
  return { listing, site, detail, at: Date.now() / 1000 };
}

async function refresh() {
  clearTimeout(timer);
  const mine = ++round;
  const answers = await ask().catch(() => null);
  if (mine !== round) return;
  lost = !answers;
  last = answers ?? last;
  timer = setTimeout(refresh, PAUSE_MS[answers?.listing.clock ?? "wall"]);
  draw();
}

function draw() {
  const theme = find("#theme").value;
  document.documentElement.dataset.theme = theme === "auto" ? (prefersDark.matches ? "dark" : "light") : theme;
  const clock = clockIn(find("#zone").value);
  showConnection(clock);
  if (!last) return;
  fill(find("#clock"), clock.full(seconds(last.listing.now)));
  say(find("#notice"), last.listing.notice);
  document.body.classList.toggle("chosen", Boolean(chosenSite()) && chosenSite() === last.site);
  fleet.show(last.listing, last.site);
  if (last.site) panel.show(last.site, last.detail, clock);
}

function connection(clock) {
  if (lost) {
    const since = last && `The last update was ${age(Date.now() / 1000 - last.at)} ago, on ${clock.full(last.at)}. `;
    return ["stale", "Offline", `Connection lost. ${since ?? ""}Trying again.`];
  }
  if (!last) return ["waiting", "Connecting", ""];
  if (!last.listing.ready) {
    return ["degraded", "Not ready", "This worker is starting or has lost Kafka, so its figures may be out of date."];
  }
  return last.listing.clock === "replay" ? ["flagged", "Replay", ""] : ["ok", "Live", ""];
}

function showConnection(clock) {
  const [state, word, trouble] = connection(clock);
  find("#link").dataset.state = state;
  fill(find("#link"), word);
  say(find("#trouble"), trouble);
  document.body.classList.toggle("offline", lost);
  document.title = [trouble && word, last?.site, "galecast"].filter(Boolean).join(" · ");
}

function remember(menu) {
  const key = `galecast.${menu.id}`;
  menu.addEventListener("change", draw);
  try {
    const saved = localStorage.getItem(key);
    if ([...menu.options].some((option) => option.value === saved)) menu.value = saved;
    menu.addEventListener("change", () => localStorage.setItem(key, menu.value));
  } catch {
    // Storage is forbidden here, so the choice lasts until the page closes.
  }
}

const zones = new Set(["UTC", Intl.DateTimeFormat().resolvedOptions().timeZone, ...Intl.supportedValuesOf("timeZone")]);
find("#zone").append(...[...zones].map((zone) => element("option", {}, zone)));
remember(find("#zone"));
remember(find("#theme"));
prefersDark.addEventListener("change", draw);
addEventListener("hashchange", () => refresh().then(() => scrollTo(0, 0)));
// A hidden tab's timers are slowed to about one a minute.
document.addEventListener("visibilitychange", () => document.hidden || refresh());
draw();
refresh();
