"""What Prometheus scrapes. Any thread may update or render it."""

from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple, Self

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    ProcessCollector,
    disable_created_metrics,
    generate_latest,
)

from galecast.engine.assets import Asset
from galecast.engine.portfolio.total import Portfolio
from galecast.errors import Reason
from galecast.messages.doubts import DoubtKind
from galecast.times import format_duration

_UPDATE_BUCKETS_S = (0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.5, 2.5, 10)
_SITE_GAUGES = {
    "galecast_forecast_origin_timestamp_seconds": "The origin of the site's newest forecast.",
    "galecast_reading_timestamp_seconds": "The time of the site's newest reading.",
    "galecast_nwp_issued_timestamp_seconds": "The issue time of the newest NWP run that the site has used.",
    "galecast_step_seconds": "The site's step.",
    "galecast_nmae_ratio": "The median's recent error over capacity.",
    "galecast_persistence_nmae_ratio": "The same for persistence.",
    "galecast_coverage_ratio": "The share of recent readings inside the interval.",
    "galecast_product_issued_timestamp_seconds": "The time of the product's newest issue.",
    "galecast_portfolio_members": "How many sites the portfolio has.",
    "galecast_portfolio_estimated_members": "How many of them had no reading at its newest origin.",
    "galecast_portfolio_waiting_steps": "Steps that some of its members have reached, and others have not.",
}
_LABEL_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n"})


class SiteGauges(NamedTuple):
    """A site's series as lines of text, in the order of `_SITE_GAUGES`.

    prometheus_client would take seconds to write those of 10,000 sites at each scrape.
    """

    origin: str
    reading: str
    nwp_issued: str
    step: str
    nmae: str
    persistence_nmae: str
    coverage: str
    product_issued: str
    members: str = ""
    estimated_members: str = ""
    waiting_steps: str = ""

    @classmethod
    def of(cls, site: Asset) -> Self:
        leads = [(f',lead="{format_duration(lead.lead_s)}"', lead) for lead in site.skill.summary()]
        series: list[list[tuple[str, float]]] = [
            *([("", time.timestamp())] if time else [] for time in (site.origin, site.last_reading, site.newest_run)),
            [("", site.spec.step_s)],
            [(labels, lead.nmae) for labels, lead in leads],
            [(labels, lead.persistence_nmae) for labels, lead in leads],
            [
                (f'{labels},level="{level}"', share)
                for labels, lead in leads
                for level, share in zip(site.settings.levels, lead.coverage, strict=True)
            ],
            [
                (f',product="{name.translate(_LABEL_ESCAPES)}"', line.issued_s)
                for name, line in (site.desk.lines.items() if site.desk else ())
                if line.issued_s
            ],
        ]
        if isinstance(site, Portfolio):
            estimated = len(site.latest.estimated or ()) if site.latest else 0
            series += ([("", count)] for count in (len(site.settings.members), estimated, site.roll.waiting_steps))
        site_label = site.id.translate(_LABEL_ESCAPES)
        return cls(
            *(
                "".join([f'{name}{{site="{site_label}"{labels}}} {value:.10g}\n' for labels, value in samples])
                for name, samples in zip(_SITE_GAUGES, series, strict=False)
            )
        )


class ProcessMetrics:
    """What every long-running command reports: its own use of the machine, and how its settings stand."""

    def __init__(self) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self._registry = CollectorRegistry()
        ProcessCollector(registry=self._registry)
        self.reloads = self._counter("settings_reloads", "Times that changed settings were read.", "outcome")
        self.settings_current = self._gauge("settings_current", "1 while all of the settings file is in force.")
        for outcome in ("applied", "refused"):
            self.reloads.labels(outcome)
        self.settings_current.set(1)

    def render(self) -> bytes:
        return generate_latest(self._registry)

    def _counter(self, name: str, meaning: str, *labels: str) -> Counter:
        return Counter(f"galecast_{name}_total", meaning, labels, registry=self._registry)

    def _gauge(self, name: str, meaning: str, *labels: str) -> Gauge:
        return Gauge(f"galecast_{name}", meaning, labels, registry=self._registry)


class Metrics(ProcessMetrics):
    """A worker's Prometheus metrics."""

    def __init__(self) -> None:
        super().__init__()
        self._sites: dict[str, SiteGauges] = {}
        self.messages = self._counter("messages", "Input messages taken in or rejected.", "kind")
        self.rejected = self._counter("rejected", "Input records rejected.", "reason")
        self.rerouted = self._counter("rerouted", "Input records passed on to their site's partition.")
        self.ignored = self._counter("ignored", "Records of a mapped feed that are for other sites or tags.")
        self.doubts = self._counter("doubts", "Messages that were accepted, but may have been misread.", "kind")
        self.registry_waits = self._gauge("registry_waits", "Partitions that wait for the schema registry.")
        self.forecasts = self._counter("forecasts", "Forecasts published.")
        self.portfolio_forecasts = self._counter("portfolio_forecasts", "Forecasts of portfolios published.")
        self.issues = self._counter("products", "Issues of products published.", "product")
        self.missed = self._counter("products_missed", "Issues that were not made in time.", "product")
        self.model_failures = self._counter("model_failures", "Errors inside a model, which the site survived.")
        self.offsets_expired = self._counter("offsets_expired", "Times that Kafka no longer had the place to resume.")
        self.restarts = self._counter("partition_restarts", "Times that a partition was restored after an error.")
        self.ready = self._gauge("ready", "1 while the worker is in the group with its state restored.")
        self.sites_stopped = self._gauge("sites_stopped", "Sites whose saved state cannot be read.")
        self.sites_known = self._gauge("sites_known", "Sites in the settings that have had a reading, on any worker.")
        self.lag = self._gauge("consumer_lag", "Offsets not yet committed.", "topic", "partition")
        self.stalled = self._gauge(
            "stalled_seconds", "For how long work has waited with nothing committed.", "topic", "partition"
        )
        self.blocked = self._gauge(
            "input_blocked_seconds", "For how long one open transaction has hidden input.", "topic", "partition"
        )
        self.findings = self._gauge("findings", "What the last check of the topics and the group found.", "check")
        self.update_seconds = Histogram(
            "galecast_update_seconds",
            "The engine's time for one message.",
            buckets=_UPDATE_BUCKETS_S,
            registry=self._registry,
        )
        # A series that begins at zero lets `increase()` see its first event.
        for kind in ("scada", "nwp"):
            self.messages.labels(kind)
        for reason in Reason:
            self.rejected.labels(reason)
        for doubt_kind in DoubtKind:
            self.doubts.labels(doubt_kind)

    def expect_products(self, products: Iterable[str]) -> None:
        for product in products:
            self.issues.labels(product)
            self.missed.labels(product)

    def set_site(self, site_id: str, gauges: SiteGauges) -> None:
        self._sites[site_id] = gauges

    def forget(self, site_id: str) -> None:
        self._sites.pop(site_id, None)

    def render(self) -> bytes:
        sites, lines = self._sites.copy().values(), []
        for index, (name, meaning) in enumerate(_SITE_GAUGES.items()):
            lines += [f"# HELP {name} {meaning}\n# TYPE {name} gauge\n", *(site[index] for site in sites)]
        return super().render() + "".join(lines).encode()


class WeatherMetrics(ProcessMetrics):
    """Those of `galecast weather`."""

    def __init__(self) -> None:
        super().__init__()
        self.calls = self._counter("weather_calls", "Calls to Open-Meteo, weighted as its limits count them.")
        self.retries = self._counter("weather_retries", "Requests that failed and were made again at once.")
        self.published = self._counter("weather_runs", "Runs published, one for each site.", "model")
        self.failures = self._counter("weather_failures", "Rounds in which a model's run was held up.", "model", "kind")
        self.failing = self._gauge("weather_failing", "1 if the last try at a model failed.", "model")
        self.waiting = self._gauge("weather_sites_waiting", "Sites that lack the model's newest run.", "model")
        self.uncovered = self._gauge("weather_sites_uncovered", "Sites outside the model's area.", "model")
        self.available = self._gauge(
            "weather_available_timestamp_seconds", "When Open-Meteo got the model's newest run.", "model"
        )
        self.run_interval = self._gauge("weather_run_interval_seconds", "The time between the model's runs.", "model")

    def forget_model(self, name: str) -> None:
        """A model that the settings no longer have must not go on raising alerts."""
        for gauge in (self.failing, self.waiting, self.uncovered, self.available, self.run_interval):
            with suppress(KeyError):
                gauge.remove(name)
