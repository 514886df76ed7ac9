import re
from dataclasses import replace

import numpy as np
import pytest

from galecast.backtesting.api import backtest
from galecast.backtesting.report.figures import reliability_by_lead
from galecast.backtesting.scoring import QuantileScores
from tests.support.browser import PHONE, chromium
from tests.support.exports import lines, wall_clock
from tests.support.farm import CAPACITY_KW

MARKUP = "<img src=x onerror=alert(1)>"


def test_the_report_in_chromium_is_whole_and_fetches_nothing(farm, tmp_path):
    (scada := tmp_path / "scada.csv").write_text(farm.scada.read_text() + f"{MARKUP},1,1,1\n")
    report = tmp_path / "report.html"
    result = backtest(scada, farm.nwp, capacity_kw=CAPACITY_KW, site=MARKUP, every="1h", report=report)
    with chromium() as browser:
        page, requests = browser.new_page(**PHONE), []
        page.on("request", lambda request: requests.append(request.url))
        page.goto(report.as_uri())
        assert requests == [report.as_uri()]
        assert page.locator("figure:has(svg) h3").all_inner_texts() == [
            "Error by lead",
            "Reliability",
            "Forecast 1h ahead, and what happened",
            "Forecast 24h ahead, and what happened",
            "Learnt power curve",
            "Completeness",
        ]
        widths = page.locator("path.line, path.band").evaluate_all("paths => paths.map(path => path.getBBox().width)")
        assert min(widths) > 50
        verdicts = ["Met" if limit.met else "Not met" for limit in result.models["tlgp"].limits]
        assert (len(verdicts), page.locator(".cards strong").all_inner_texts()[1:]) == (2, verdicts)
        (source,) = result.models["tlgp"].sources
        record = page.locator(".panel:has(h3:text('Sources')) td").all_inner_texts()
        assert record == ["default", "wind speed", f"{source.days:.0f}", f"{source.nrmse:.2f}", "100%"]
        assert f"1 row skipped: unreadable time (line 722: '{MARKUP}')" in page.inner_text("main")
        assert (page.inner_text("h1"), page.locator("img, script").count()) == (f"Backtest of {MARKUP}", 0)
        assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["viewport"]["width"]


@pytest.mark.parametrize("horizon", ["10min", "10d"])
@pytest.mark.parametrize(("count", "power"), [(2, "50"), (9, ""), (30, "0"), (500, "100")])
def test_a_dull_or_tiny_file_still_gives_a_report(tmp_path, horizon, count, power):
    rows = (f"{time},{power},5" for time in wall_clock("2024-03-01", count))
    (scada := tmp_path / "scada.csv").write_text(lines("time,power_kw,wind_speed", rows))
    report = tmp_path / "report.html"
    backtest(scada, capacity_kw=100, overrides={"horizon": horizon}, models=["persistence", "grey"], report=report)
    assert "Data quality" in report.read_text()
    assert "nan" not in report.read_text()


def test_the_reliability_diagram_plots_each_miss_that_has_enough_cases(farm):
    lead = backtest(**farm.paths, models="persistence", every="1h").models["persistence"].leads[0]
    quantiles = (QuantileScores(0.1, 600, 20.0), QuantileScores(0.5, 3, 50.0), QuantileScores(0.9, 600, 0.0))
    drawn = reliability_by_lead([replace(lead, quantiles=quantiles)])
    (left, bottom), (right, top) = points(drawn, "line reference")
    shares = [((x - left) / (right - left), (y - bottom) / (top - bottom)) for x, y in points(drawn, "line c0")]
    np.testing.assert_allclose(shares, [(0.1, 0.3), (0.9, 0.9)], atol=0.005)


def points(figure, style):
    path = re.search(f'<path class="{style}" d="M([^h]*)', figure)[1]
    return [tuple(map(float, point.split(","))) for point in path.split()]
