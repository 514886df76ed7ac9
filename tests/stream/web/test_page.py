"""The page in real Chromium."""

import re
from datetime import timedelta
from pathlib import Path
from urllib.parse import quote

import pytest
from playwright.sync_api import expect

from galecast.engine.site import Site
from galecast.messages.forecast import Flag
from galecast.messages.inputs import Reading, Tick, WeatherRun
from galecast.settings.site import SiteSettings
from galecast.times import format_time
from galecast.web.fleet import Fleet
from galecast.web.view import site_view
from tests.support.browser import DESKTOP, PHONE, chromium
from tests.support.farm import CAPACITY_KW, STEP, synthetic_farm
from tests.support.kafka_rig import Rig, as_record
from tests.support.kafka_rig import fleet as fleet_messages
from tests.support.markets import DAY_AHEAD, Market, hourly_fleet, market_settings, without
from tests.support.needs import wait_for
from tests.support.web import MARKUP_NAME, SETTINGS, altered, fetch, fleet_showing, running_site, serving

PATIENCE_MS = 60_000
expect.set_options(timeout=PATIENCE_MS)
# The share of a chart's right or left half that is painted in a blue of the fan.
BLUE_SHARE = """([selector, right]) => {
    const canvas = document.querySelector(selector), half = canvas.width >> 1;
    const {data} = canvas.getContext("2d").getImageData(right ? half + 30 : 0, 0, half - 30, canvas.height);
    let blue = 0;
    for (let i = 0; i < data.length; i += 4) blue += data[i + 3] > 0 && data[i + 2] > data[i] + 100;
    return blue / (data.length / 4);
}"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def visit(browser):
    """Opens a page, and fails the test if it throws or asks anything of another server."""
    problems, pages = [], []

    def visit(url, device=DESKTOP, **options):
        page = browser.new_page(**device, **options)
        page.set_default_timeout(PATIENCE_MS)
        page.on("pageerror", lambda error: problems.append(error))
        page.on("console", lambda line: "Content Security" in line.text and problems.append(line.text))
        page.on("request", lambda sent: sent.url.startswith(url.partition("#")[0]) or problems.append(sent.url))
        pages.append(page)
        page.goto(url)
        return page

    yield visit
    for page in pages:
        page.close()
    assert not problems


def fleet_of(**views):
    fleet = Fleet(dict.fromkeys(views, SETTINGS))
    for name, view in views.items():
        fleet.update(name, view)
    return fleet


@pytest.fixture(scope="module")
def thousand(site, view):
    views = {f"farm-{number:03}": altered(view, flags=[], warnings=[]) for number in range(1000)}
    views["farm-777"] = altered(view, reading_s=site.origin.timestamp() - 3 * 3600)
    with serving(fleet_of(**views)) as served:
        yield served.url


def test_a_site_shows_its_figures_charts_and_skill(visit, site, view):
    with serving(fleet_of(north=view), notice="A rehearsal") as served:
        page = visit(served.url)
        expect(page.locator("#notice")).to_have_text("A rehearsal")
        expect(page.locator("#figures div").nth(1)).to_contain_text(f"{site.latest.median_kw[5] / 1000:.1f} MW")
        expect(page.locator("canvas")).to_have_count(4)
        wait_for(lambda: page.evaluate(BLUE_SHARE, ["#fan canvas", True]) > 0.05, "the fan")
        assert page.evaluate(BLUE_SHARE, ["#fan canvas", False]) == 0
        expect(page.locator("#wind .legend")).to_contain_text("Weather model")
        hour = site.skill.summary()[1]
        cells = page.locator("#skill tbody tr").nth(1).locator("td").all_inner_texts()
        shown = [float(cell.rstrip("%")) / 100 for cell in cells[1:]]
        assert shown[:2] == pytest.approx([hour.nmae, hour.persistence_nmae], abs=0.0006)
        assert shown[3:] == pytest.approx(hour.coverage, abs=0.006)

        page.select_option("#lead", label="12 h before")
        expect(page.locator("#earlier .legend")).to_contain_text("Median, 12 h before")
        page.hover("#fan .u-over", position={"x": 900, "y": 50})
        expect(page.locator("#fan .readout")).to_contain_text(re.compile(r"Median: [\d.]+ MW\s+50%: "))
        with page.expect_download() as download:
            page.click("#csv")
        assert download.value.suggested_filename == "north-forecast.csv"
        assert Path(download.value.path()).read_text().startswith("site,origin,time,mean_kw")


def test_every_flag_and_warning_is_put_in_words(visit, site, view):
    soon = format_time(site.origin + timedelta(hours=6))
    warnings = [{"kind": kind, "probability": 0.8, "time": soon} for kind in ("ramp_up", "ramp_down", "cut_out")]
    warnings[0]["time"] = format_time(site.origin + timedelta(hours=1))
    with serving(fleet_of(north=altered(view, flags=list(Flag), warnings=warnings))) as served:
        messages = visit(served.url).locator("#messages")
        expect(messages.locator("li")).to_have_count(len(Flag) + 3)
        expect(messages).to_contain_text("80% chance of a fall of 27.6 MW or more between Wed 02:00 and Wed 06:00.")
        expect(messages.locator("strong", has_text="Ramp")).to_have_text(["Ramp up under way.", "Ramp down."])
        assert not [flag for flag in Flag if flag in messages.inner_text()]


def test_it_updates_by_itself_from_before_the_first_reading_to_a_curtailment(visit):
    fleet, site = fleet_of(north=None), running_site(days=0.25)
    with serving(fleet) as served:
        page = visit(served.url)
        expect(page.locator("#messages")).to_contain_text("No forecast yet")
        fleet.update("north", site_view(site))
        expect(page.locator("#facts")).to_contain_text("Forecast from 5 Jan 2026, 06:00 UTC")
        site.apply(Reading(site="north", time=site.origin + STEP, power_kw=1000, limit_kw=1000))
        fleet.update("north", site_view(site))
        expect(page.locator("#figures div").first).to_contain_text("1.0 MW")
        expect(page.locator("#fan .legend")).to_contain_text("Possible")


def test_a_site_with_one_step_one_level_and_no_weather(visit):
    settings = SiteSettings(capacity_kw=CAPACITY_KW, step="1h", horizon="1h", levels=(0.975,))
    fleet = Fleet({"north": settings})
    fleet.update("north", site_view(running_site(days=0.05, settings=settings, nwp=False)))
    with serving(fleet) as served:
        page = visit(served.url)
        expect(page.locator("#fan .legend")).to_contain_text("97.5%")
        expect(page.locator("#skill .empty")).to_be_visible()


def test_either_of_two_workers_shows_the_sites_of_both(visit, broker, tmp_path):
    names = ["north", "south", "east", "west"]
    with Rig(broker, tmp_path) as rig:
        rig.configure(names, {"partitions": 2})
        workers = [rig.start(), rig.start()]
        wait_for(lambda: sorted(worker.partitions for worker in workers) == [[0], [1]], "a partition each")
        rig.produce(map(as_record, fleet_messages(names, days=0.25)), partitioner="murmur2_random")
        for worker in workers:
            anothers = next(name for name in names if rig.home(name) not in worker.partitions)
            page = visit(f"{worker.url}/#{anothers}")
            expect(page.locator("#rows .pill")).to_have_text(["Stale"] * len(names))
            expect(page.locator("#facts")).to_contain_text("Forecast from 5 Jan 2026, 06:00 UTC")
            expect(page.locator("#fan canvas")).to_be_visible()
            shown = [fetch(f"{worker.url}/api/sites/{anothers}/forecast").body]
            wait_for(lambda: rig.forecasts().get(anothers, [])[-1:] == shown, "the same forecast on the topic")  # noqa: B023


def test_a_lost_connection_is_plain_and_so_is_its_return(visit, view):
    fleet = fleet_of(north=view)
    with serving(fleet) as served:
        page = visit(served.url)
        expect(page.locator("#name")).to_have_text("north")
        served.ready = False
        expect(page.get_by_role("alert")).to_contain_text("lost Kafka")
    expect(page.get_by_role("alert")).to_contain_text("Connection lost")
    expect(page.locator("main")).to_have_css("opacity", "0.5")
    with serving(fleet, port=int(served.url.rpartition(":")[2]), clock="wall"):
        expect(page.locator("#link")).to_have_text("Live")
        expect(page.locator("#trouble")).to_be_hidden()


def test_a_server_that_hangs_counts_as_lost(visit, view):
    with serving(fleet_of(north=view)) as served:
        page = visit(served.url)
        expect(page.locator("#name")).to_have_text("north")
        page.route("**/api/**", lambda _: None)
        expect(page.get_by_role("alert")).to_contain_text("Connection lost")


def test_a_name_holding_markup_stays_text(visit, view):
    with serving(fleet_of(aaa=view, **{MARKUP_NAME: altered(view, flags=[])}), notice=MARKUP_NAME) as served:
        page = visit(f"{served.url}/#aaa")
        page.locator("#rows a", has_text="injected").click()
        expect(page.locator("#name")).to_have_text(MARKUP_NAME)
        expect(page.locator("#fan canvas")).to_be_visible()
        page.goto(f"{served.url}/#{quote(MARKUP_NAME)}x")
        expect(page.locator("#facts")).to_have_text("There is no site of this name.")
        expect(page.locator("#injected")).to_have_count(0)


def test_a_thousand_sites_are_ranked_paged_searched_and_filtered(visit, thousand):
    page = visit(thousand)
    names = page.locator("#rows a")
    expect(page.locator("#rows tbody tr").first).to_contain_text("farm-777Silent3 h")
    expect(page.locator("#name")).to_have_text("farm-777")
    page.click("#next")
    expect(page.locator("#range")).to_have_text("101–200 of 1,000")
    expect(names.first).to_have_text("farm-099")
    page.fill("#search", "FARM-77")
    expect(names).to_have_count(10)
    page.get_by_role("button", name="999 OK").click()
    expect(names).to_have_count(9)
    expect(page.locator("#name")).to_have_text("farm-777")


def test_on_a_phone_the_fleet_and_a_site_take_turns_and_fit(visit, thousand):
    page = visit(thousand, PHONE)
    expect(page.locator("#rows a").first).to_be_visible()
    expect(page.locator("#site")).to_be_hidden()
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["viewport"]["width"]
    page.get_by_text("farm-003").tap()
    expect(page.locator("#fleet")).to_be_hidden()
    wait_for(lambda: page.locator("#fan canvas").bounding_box()["width"] > 300, "the chart to fill the screen")
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["viewport"]["width"]
    page.tap("#back")
    expect(page.locator("#fleet")).to_be_visible()


def test_the_theme_follows_the_system_and_the_choices_are_remembered(visit, thousand):
    page = visit(thousand, color_scheme="dark", timezone_id="America/Chicago")
    expect(page.locator("body")).to_have_css("background-color", "rgb(13, 18, 24)")
    expect(page.locator("#facts")).to_contain_text("7 Jan 2026, 00:00 UTC")
    page.select_option("#theme", "light")
    page.select_option("#zone", "Europe/Berlin")
    page.reload()
    expect(page.locator("body")).to_have_css("background-color", "rgb(241, 243, 246)")
    expect(page.locator("#facts")).to_contain_text("7 Jan 2026, 01:00 CET")


def test_a_doubt_is_shown_as_text(visit, site):
    text = f'The field "{MARKUP_NAME}" is ignored.'
    with serving(fleet_of(north=site_view(site, [text]))) as served:
        page = visit(served.url)
        expect(page.locator("#messages li").first).to_have_text(f"Input may be misread. {text}")
        expect(page.locator("#state")).to_have_text("Degraded")


def test_each_source_is_shown_with_its_record_and_weight(visit):
    site = Site("north", SETTINGS)
    for message in synthetic_farm(days=2):
        site.apply(message)
        if isinstance(message, WeatherRun):
            power_kw = [CAPACITY_KW / 2] * len(message.time)
            site.apply(WeatherRun(**dict(message) | {"source": MARKUP_NAME, "wind_speed": None, "power_kw": power_kw}))
    records = site.source_records()
    with serving(fleet_of(north=site_view(site))) as served:
        page = visit(served.url)
        expect(page.locator("#sources tbody td:first-child")).to_have_text(["default", MARKUP_NAME])
        expect(page.locator("#sources tbody td:nth-child(2)")).to_have_text(["Wind", "Power"])
        expect(page.locator("#sources tbody td:nth-child(4)")).to_have_text([f"{r.nrmse:.1%}" for r in records])
        expect(page.locator("#sources tbody td:last-child")).to_have_text([f"{r.weight:.0%}" for r in records])
        expect(page.locator("#wind .legend")).not_to_contain_text(MARKUP_NAME)


@pytest.mark.parametrize("device", [DESKTOP, PHONE])
def test_it_opens_on_the_portfolio_with_its_members_and_its_products(visit, device):
    products = {MARKUP_NAME: DAY_AHEAD, "evening": {"at": ["18:00"], "span": "1h"}}
    messages = without(hourly_fleet(1.25), "south", 30)
    market = Market(market_settings(products=products)).play(messages)
    market.play([Tick(site="all", time=messages[-1].time)])
    with serving(fleet_showing(market)) as served:
        page = visit(served.url, device)
        expect(page.locator("#name")).to_have_text("all")
        expect(page.locator("#messages")).to_contain_text("Members estimated")
        expect(page.locator("#members tbody tr")).to_have_text(
            [re.compile("south.*33%Estimated"), *[re.compile("33%")] * 2]
        )
        expect(page.locator("#products h3")).to_have_text([MARKUP_NAME, "evening"])
        expect(page.locator("#products figure").first).to_contain_text("96 blocks in Europe/Berlin time")
        wait_for(lambda: page.evaluate(BLUE_SHARE, ["#products canvas", True]) > 0.02, "the product's fan")
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
        with page.expect_download() as download:
            page.get_by_text("CSV, MWh").first.click()
        assert len(Path(download.value.path()).read_text().splitlines()) == 97
        page.locator("#members").get_by_text("north").click()
        expect(page.locator("#name")).to_have_text("north")
        expect(page.locator("#members")).to_be_hidden()
        expect(page.locator("#products canvas")).to_have_count(2)
