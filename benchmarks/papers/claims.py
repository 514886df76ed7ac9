"""The tables. Each is a list of rows, the first of which is its head."""

import sys
import time
from collections.abc import Callable, Sequence
from itertools import product

import numpy as np

from benchmarks.papers.leak import wavelet_errors
from benchmarks.papers.replay import Span
from benchmarks.papers.results import DAY_AHEAD, ONE_STEP, Results, Run, known
from galecast.backtesting.api import backtest
from galecast_models import scores
from galecast_models.interface import DAY_S, HOUR_S, Arrays
from galecast_models.registry import DEFAULT_MODEL, MODEL_NAMES

Table = list[list[str]]

LONGYUAN = ("longyuan-01", "longyuan-09", "longyuan-11", "longyuan-12")
WITHOUT_NWP = ("eirgrid-2023", "la-haute-borne-scada")
NWP_MODELS = ("gp-cspeed", "gp-direct", "osbl-cs", "sbl-cs")
TARGET_SITE, TARGET_LEADS = "longyuan-09", (4, 12, 24)
YEAR_SITE = "la-haute-borne-era5"  # the most steps, with weather and measured wind
NEW_FARM = Span(scored=(45.1, 75), refits=(45, 45.1))  # one fit, then a month of forecasts
STRONGEST = 0.05  # the share of corrected speeds that count as near rated power
SIGNIFICANCE = 0.05


def weather_claims(results: Results) -> Table:
    run = results.run

    def correction(model: str, score: Callable[..., float]) -> Callable[[str], str]:
        return lambda site: f"{run(site, model).speed_gain(score):.1f}"

    def interval_misses(site: str) -> str:
        misses = [run(site, "osbl-cs").reliability([lead]) for lead in DAY_AHEAD]
        return f"{min(misses):+.1f} to {max(misses):+.1f}"

    def new_farm(site: str) -> str:
        return _gain(run(site, "gp-cspeed", NEW_FARM), run(site, "mlp-direct", NEW_FARM), DAY_AHEAD)

    def near_rated(site: str) -> str:
        censored, clipped = run(site, "gp-cspeed"), run(site, "gp-clipped")
        speed, power, *medians = known(
            DAY_AHEAD, censored.arrays["speed"], censored.power, censored.median, clipped.median
        )
        strong = speed >= np.quantile(speed, 1 - STRONGEST)
        return f"{scores.improvement(*(scores.rmse(power[strong], median[strong]) for median in medians)):.1f}"

    def versus(model: str, rival: str) -> Callable[[str], str]:
        return lambda site: _gain(run(site, model), run(site, rival), DAY_AHEAD)

    rows = [
        ("`gp-cspeed` against persistence", "17.7, 30.3, 41.2", versus("gp-cspeed", "persistence")),
        ("`gp-cspeed` against an MLP", "9.5 to 14.3", versus("gp-cspeed", "mlp-direct")),
        ("The same, with 45 days of training", "16.7", new_farm),
        ("`gp-cspeed` against `gp-direct`", "9.1 to 13.7", versus("gp-cspeed", "gp-direct")),
        ("Censored against clipped", "no figure", versus("gp-cspeed", "gp-clipped")),
        ("The same near rated power, RMSE", "better", near_rated),
        ("Speed corrected by GP", "33.6", correction("gp-cspeed", scores.mae)),
        ("Speed corrected by OSBL, RMSE", "20.3, 33.1", correction("osbl-cs", scores.rmse)),
        ("Speed corrected linearly, RMSE", "11.1, 18.1", correction("linear", scores.rmse)),
        ("`osbl-cs` against persistence", "31.5, 41.9", versus("osbl-cs", "persistence")),
        ("`osbl-cs` against `sbl-cs`", "2.7, 7.4", versus("osbl-cs", "sbl-cs")),
        ("RE of its 90% interval by lead, in points", "+1.6 to +4.3", interval_misses),
    ]
    return _claims(LONGYUAN, rows)


def lagged_claims(results: Results) -> Table:
    run = results.run

    def versus(model: str, rival: str, leads: Sequence[int] = ONE_STEP) -> Callable[[str], str]:
        return lambda site: _gain(run(site, model), run(site, rival), leads)

    def cost(name: str, unit: str, scale: float) -> Callable[[str], str]:
        return lambda site: " / ".join(
            f"{scale * run(site, one).arrays[name]:.2g} {unit}" for one in ("tlgp-classic", "gp")
        )

    def wavelet(bands: str) -> Callable[[str], str]:
        def gain(site: str) -> str:
            errors = results.kept(f"{site} wavelet bands", lambda: wavelet_errors(results.farm(site)))
            return f"{scores.improvement(errors[bands], errors['plain']):.1f}"

        return gain

    rows = [
        ("`tlgp-classic` against `gp`, one step", "better", versus("tlgp-classic", "gp")),
        ("The same at 4 h", "better", versus("tlgp-classic", "gp", [4])),
        ("`tlgp-classic` against persistence, one step", "no figure", versus("tlgp-classic", "persistence")),
        ("Time for a fit, `tlgp-classic` / `gp`", "less", cost("fit_s", "s", 1)),
        ("Time for a forecast, `tlgp-classic` / `gp`", "less", cost("forecast_s", "ms", 1000)),
        ("TLBO against PSO at equal effort, one step", "no figure", versus("tlgp-classic", "tlgp-pso")),
        ("Wavelet net against a plain net at 1 h, from the past alone", "60", wavelet("causal")),
        ("The same, decomposing the whole series (a leak)", "60", wavelet("whole")),
    ]
    return _claims(WITHOUT_NWP, rows)


def weather_models(results: Results) -> Table:
    table = [["Model", "One step", "1 h", "4 h", "12 h", "24 h", "Gain at 4, 12 and 24 h", "Pinball", "RE at 90%"]]
    for model in ("persistence", *NWP_MODELS, DEFAULT_MODEL):
        run = results.run(TARGET_SITE, model)
        errors = (f"{run.mae([lead]):.2f}" for lead in (0, 1, *TARGET_LEADS))
        gain = run.gain(results.run(TARGET_SITE, "persistence"), TARGET_LEADS)
        spread = f"{run.pinball():.2f}", f"{run.reliability(DAY_AHEAD):+.1f}"
        table.append([f"`{model}`", *errors, f"{gain:.1f}%", *spread])
    return table


def lagged_models(results: Results) -> Table:
    table = [["Site", "Model", "One step", "1 h", "4 h", "24 h", "Pinball", "RE at 90%"]]
    for site, model in product(WITHOUT_NWP, ("persistence", "tlgp-classic", "gp", "wavelet-nn", DEFAULT_MODEL)):
        run = results.run(site, model)
        errors = (f"{run.mae([lead]):.2f}" for lead in (0, 1, 4, 24))
        table.append([site, f"`{model}`", *errors, f"{run.pinball():.2f}", f"{run.reliability(DAY_AHEAD):+.1f}"])
    return table


def site_year(results: Results) -> Table:
    table = [["Model", "CPU seconds", "One step", "1 h", "4 h", "24 h"]]
    for model in (*(name for name in MODEL_NAMES if name != DEFAULT_MODEL), DEFAULT_MODEL):
        year = backtest_year(results, model)
        table.append([f"`{model}`", f"{year['seconds']:.0f}", *(f"{error:.2f}" for error in year["errors"])])
    return table


def backtest_year(results: Results, model: str) -> Arrays:
    """A whole backtest through the engine, from files to scores, with a forecast at every step."""

    def measure() -> Arrays:
        folder, began = results.data / YEAR_SITE, time.process_time()
        result = backtest(folder / "scada.csv", folder / "nwp.csv", config=folder / "galecast.toml", models=model)
        seconds = time.process_time() - began
        print(*result.summary, sep="\n", file=sys.stderr)  # it would name any failure of the model
        nmae = {lead.lead_s: lead.nmae for lead in result.models[model].leads}
        leads_s = (result.step_s, HOUR_S, 4 * HOUR_S, DAY_S)
        return {"seconds": np.array(seconds), "errors": np.array([nmae[lead_s] for lead_s in leads_s])}

    return results.kept(f"year {model}", measure)


def _claims(sites: Sequence[str], rows: Sequence[tuple[str, str, Callable[[str], str]]]) -> Table:
    return [["Claim", "Paper", *sites], *([claim, paper, *map(measure, sites)] for claim, paper, measure in rows)]


def _gain(run: Run, rival: Run, leads: Sequence[int]) -> str:
    """In brackets where the Diebold-Mariano test cannot tell the two apart."""
    gain = f"{run.gain(rival, leads):.1f}"
    return gain if run.p_value(rival, leads) < SIGNIFICANCE else f"({gain})"
