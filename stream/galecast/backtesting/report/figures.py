"""The report's figures."""

from array import array
from collections.abc import Mapping, Sequence

import numpy as np

from galecast.backtesting.cases import Cases, Leads
from galecast.backtesting.products import BlockCases, ProductScores
from galecast.backtesting.report.charts import Axis, Chart, axis_from_zero
from galecast.backtesting.scoring import LeadScores, QuantileScores
from galecast.engine.site import Site
from galecast.files.series import Integers, ScadaSeries
from galecast.messages.forecast import Forecast
from galecast.times import format_duration, from_epoch
from galecast_models import scores
from galecast_models.interface import DAY_S, HOUR_S, Floats

_SHARE = Axis("power, % of capacity", 0, 100, [(at, str(at)) for at in range(0, 101, 25)])
_COLOURS, _SHADES = 6, 4  # in the style sheet
_FAN_S = 7 * DAY_S
_FEWEST_BLOCKS = 60
_MOST_DOTS = 2500
_LEAST_IN_BIN = 5


class WindSeen:
    """The NWP wind that the engine held for a long lead at each origin, to draw the model's power curve against."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self.lead = max(lead for lead in Leads.of(site.spec).headline if lead <= site.spec.steps(DAY_S / 2))
        self.speeds = array("d")

    def add(self, forecast: Forecast) -> None:
        step = int(forecast.origin.timestamp()) // forecast.step_s
        self.speeds.append(self._site.runs.speed_at(step + self.lead))


def error_by_lead(models: Mapping[str, Cases]) -> str:
    first = next(iter(models.values()))
    leads, capacity_kw = first.leads.every, first.site.capacity_kw

    def error(lead: int, forecast: Floats) -> float:
        outcome = first.outcome(lead)
        return scores.nmape(outcome[~np.isnan(outcome)], forecast[~np.isnan(outcome)], capacity_kw)

    errors = {name: np.array([error(lead, cases.median(lead)) for lead in leads]) for name, cases in models.items()}
    persistence = np.array([error(lead, first.persistence) for lead in leads])
    hours = np.array(leads) * first.site.step_s / HOUR_S
    x = axis_from_zero("lead, hours", hours[-1], (0.25, 1, 2, 4, 12, 24, 48))
    return _error_chart(x, hours, persistence, errors)


def product_error_by_lead(models: Mapping[str, ProductScores]) -> str:
    leads = next(iter(models.values())).leads
    hours = np.array([(lead.after_s + lead.until_s) / 2 for lead in leads]) / HOUR_S
    errors = {name: np.array([lead.nmae for lead in own.leads]) for name, own in models.items()}
    persistence = np.array([lead.persistence_nmae for lead in leads])
    x = axis_from_zero("from the issue to the block's end, hours", hours[-1], (0.25, 1, 2, 4, 12, 24, 48))
    return _error_chart(x, hours, persistence, errors)


def _error_chart(x: Axis, hours: Floats, persistence: Floats, errors: Mapping[str, Floats]) -> str:
    chart = Chart("Error by lead", x, axis_from_zero("MAE, % of capacity", np.nanmax([persistence, *errors.values()])))
    chart.line(hours, persistence, "reference", "persistence")
    for place, (name, values) in enumerate(errors.items()):
        chart.line(hours, values, f"c{place % _COLOURS}", name)
    return chart.html("Persistence repeats the last reading. Lower is better.")


def reliability_by_lead(leads: Sequence[LeadScores]) -> str:
    shown = (leads[index] for index in sorted({0, len(leads) // 2, len(leads) - 1}))
    return reliability_diagram({f"{format_duration(lead.lead_s)} ahead": lead.quantiles for lead in shown})


def reliability_diagram(series: Mapping[str, Sequence[QuantileScores]]) -> str:
    chart = Chart("Reliability", _SHARE._replace(label="quantile, %"), _SHARE._replace(label="outcomes below it, %"))
    chart.line(np.array([0, 100.0]), np.array([0, 100.0]), "reference", "ideal")
    for place, (name, quantiles) in enumerate(series.items()):
        if telling := [(100 * one.probability, one.miss) for one in quantiles if one.is_telling]:
            ideal, miss = np.array(telling).T
            chart.dots(ideal, ideal + miss, f"large c{place}", name)
            chart.line(ideal, ideal + miss, f"c{place}", name)
    return chart.html(
        "On the diagonal, the quantiles are as likely as they claim. A flatter line means too narrow. A quantile "
        f"counts only where it is over {scores.CLEAR_OF_BOUNDS:.0%} of capacity from zero and from capacity."
    )


def fan_chart(cases: Cases, lead: int) -> str:
    """Over the last week that has both forecasts and readings."""
    step_s, percent = cases.site.step_s, 100 / cases.site.capacity_kw
    targets = cases.origins + lead
    last = targets[~np.isnan(cases.outcome(lead))][-1]
    shown = np.flatnonzero((targets <= last) & (targets > last - _FAN_S // step_s))
    spacing = int(np.diff(targets[shown]).min()) if len(shown) > 1 else 1
    steps = np.arange(targets[shown[0]], last + 1, spacing)
    quantiles = np.full((2 * len(cases.site.levels) + 1, len(steps)), np.nan)
    quantiles[:, (targets[shown] - steps[0]) // spacing] = percent * cases.quantiles(lead)[:, shown]
    title = f"Forecast {format_duration(lead * step_s)} ahead, and what happened"
    chart = Chart(title, _time_axis(steps[0] * step_s, (last + 1) * step_s), _SHARE, 1000, 260)
    _draw_fan(chart, steps * 1.0 * step_s, quantiles, cases.site.levels)
    every = np.arange(steps[0], last + 1)
    chart.line(every * 1.0 * step_s, percent * cases.measured(every), "measured", "measured")
    return chart.html("The last week of the backtest, or all of it if it is shorter.")


def product_fan_chart(cases: BlockCases, levels: Sequence[float], capacity_kw: float) -> str:
    """Each block as its last issue had it."""
    ends_s, from_the_end = np.unique(cases.ends_s[::-1], return_index=True)
    shown = (ends_s > ends_s[-1] - _FAN_S) | (np.arange(len(ends_s)) >= len(ends_s) - _FEWEST_BLOCKS)
    times, rows, percent = ends_s[shown] * 1.0, len(cases.ends_s) - 1 - from_the_end[shown], 100 / capacity_kw
    chart = Chart(
        "Issues, and what happened", _time_axis(times[0], max(times[-1], times[0] + HOUR_S)), _SHARE, 1000, 260
    )
    _draw_fan(chart, times, percent * cases.quantiles[:, rows], levels)
    chart.line(times, percent * cases.outcome[rows], "measured", "measured")
    return chart.html("The last blocks of the backtest, each at its end and from the last issue that had it.")


def _draw_fan(chart: Chart, times: Floats, quantiles: Floats, levels: Sequence[float]) -> None:
    for out, level in enumerate(reversed(levels)):
        chart.band(times, quantiles[out], quantiles[-1 - out], f"d{_SHADES * out // len(levels)}", f"{100 * level:g}%")
    chart.line(times, quantiles[len(quantiles) // 2], "c0", "median")


def power_curve(cases: Cases, wind: WindSeen, scada: ScadaSeries) -> str:
    """What the model forecasts for a wind, read off its forecasts, so that it serves for any model."""
    lead, label = wind.lead, "forecast wind, m/s"
    speeds = np.array(wind.speeds)[len(wind.speeds) - len(cases.origins) :]
    if np.isnan(speeds + cases.outcome(lead)).all():
        lead, label = 1, "measured wind, m/s"
        speeds = _measured_wind(scada, (cases.origins + lead) * cases.site.step_s)
    known = np.flatnonzero(~np.isnan(speeds + cases.outcome(lead)))
    if not len(known):
        return '<figure><h3>Learnt power curve</h3><p class="note">The files hold no wind speed.</p></figure>'
    percent = 100 / cases.site.capacity_kw
    speeds, outcome, median = speeds[known], percent * cases.outcome(lead)[known], percent * cases.median(lead)[known]
    chart = Chart("Learnt power curve", axis_from_zero(label, float(speeds.max())), _SHARE)
    thinned = slice(None, None, len(known) // _MOST_DOTS + 1)
    chart.dots(speeds[thinned], outcome[thinned], "faint", "readings")
    chart.line(*_binned(speeds, outcome), "measured", "their median")
    chart.line(*_binned(speeds, median), "c0", f"forecast {format_duration(lead * cases.site.step_s)} ahead")
    return chart.html("The middle of the model's forecasts at each wind speed, over the readings that followed.")


def completeness(cases: Cases) -> str:
    step_s, steps = cases.site.step_s, cases.first_step + np.arange(len(cases.measured_kw))
    days = (steps * step_s - 1) // DAY_S
    share = np.bincount(days - days[0], ~np.isnan(cases.measured_kw)) / np.bincount(days - days[0])
    edges = ((days[0] + np.arange(len(share) + 1.0)) * DAY_S).repeat(2)[1:-1]
    chart = Chart("Completeness", _time_axis(edges[0], edges[-1], 4), _SHARE._replace(label="steps with power, %"))
    chart.band(edges, np.zeros(len(edges)), 100 * share.repeat(2), "d3", "each day")
    return chart.html("Days on which readings are missing or were skipped show as notches.")


def _binned(speeds: Floats, values: Floats) -> tuple[Floats, Floats]:
    bins = np.rint(speeds)
    full = [at for at in np.unique(bins) if (bins == at).sum() >= _LEAST_IN_BIN]
    return np.array(full), np.array([np.median(values[bins == at]) for at in full])


def _measured_wind(scada: ScadaSeries, times: Integers) -> Floats:
    """The first turbine's, at a site that lists them."""
    speeds = scada.fields.get("wind_speed", np.full(len(scada.time), np.nan))
    rows = np.searchsorted(scada.time, times).clip(max=len(speeds) - 1)
    return np.where(scada.time[rows] == times, speeds[rows], np.nan)


def _time_axis(first_s: float, last_s: float, most_ticks: int = 8) -> Axis:
    spacings = (HOUR_S, 3 * HOUR_S, 6 * HOUR_S, 12 * HOUR_S, DAY_S)
    least = (last_s - first_s) / most_ticks
    spacing = next((spacing for spacing in spacings if spacing >= least), DAY_S * int(np.ceil(least / DAY_S)))
    form = "%d %b %H:%M" if spacing < DAY_S else "%d %b"
    ticks = np.arange(np.ceil(first_s / min(spacing, DAY_S)) * min(spacing, DAY_S), last_s - least / 8, spacing)
    years = dict.fromkeys(str(from_epoch(float(at)).year) for at in (first_s, last_s - 1))
    return Axis(
        f"UTC, {' to '.join(years)}", first_s, last_s, [(at, f"{from_epoch(at):{form}}") for at in ticks.tolist()]
    )
