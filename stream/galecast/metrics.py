"""What Prometheus scrapes. Any thread may update or render it."""

from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple, Self

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from galecast.engine.site import Site
from galecast.engine.skill import LeadSkill
from galecast.errors import Reason
from galecast.times import format_duration

_UPDATE_BUCKETS_S = (0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.5, 2.5, 10)
_TIMESTAMPS = {
    "galecast_forecast_origin_timestamp_seconds": "The origin of the site's newest forecast.",
    "galecast_reading_timestamp_seconds": "The time of the site's newest reading.",
    "galecast_nwp_issued_timestamp_seconds": "The issue time of the newest NWP run that the site has used.",
}


class SiteGauges(NamedTuple):
    """A copy of a site's figures, so that a scrape never reads a site that is changing."""

    times: tuple[datetime | None, ...]
    """In the order of `_TIMESTAMPS`."""
    step_s: int
    levels: tuple[float, ...]
    skill: list[LeadSkill]

    @classmethod
    def of(cls, site: Site) -> Self:
        issued_at = (site.latest or site.forecast()).nwp_issued_at if site.origin else None
        times = site.origin, site.last_reading, issued_at
        return cls(times, site.spec.step_s, site.settings.levels, site.skill.summary())


class _Sites(Collector):
    def __init__(self) -> None:
        self.gauges: dict[str, SiteGauges] = {}

    def collect(self) -> Iterator[GaugeMetricFamily]:
        times = [GaugeMetricFamily(name, meaning, labels=["site"]) for name, meaning in _TIMESTAMPS.items()]
        step = GaugeMetricFamily("galecast_step_seconds", "The site's step.", labels=["site"])
        by_lead = ["site", "lead"]
        error = GaugeMetricFamily("galecast_nmae_ratio", "The median's recent error over capacity.", labels=by_lead)
        naive = GaugeMetricFamily("galecast_persistence_nmae_ratio", "The same for persistence.", labels=by_lead)
        coverage = GaugeMetricFamily(
            "galecast_coverage_ratio", "The share of recent readings inside the interval.", labels=[*by_lead, "level"]
        )
        for site_id, gauges in self.gauges.copy().items():
            step.add_metric([site_id], gauges.step_s)
            for family, time in zip(times, gauges.times, strict=True):
                if time is not None:
                    family.add_metric([site_id], time.timestamp())
            for lead in gauges.skill:
                labels = [site_id, format_duration(lead.lead_s)]
                error.add_metric(labels, lead.nmae)
                naive.add_metric(labels, lead.persistence_nmae)
                for level, share in zip(gauges.levels, lead.coverage, strict=True):
                    coverage.add_metric([*labels, str(level)], share)
        yield from (*times, step, error, naive, coverage)


class Metrics:
    def __init__(self) -> None:
        self._registry = CollectorRegistry()
        self._sites = _Sites()
        self._registry.register(self._sites)
        ProcessCollector(registry=self._registry)

        self.messages = self._counter("messages", "Input records taken in or rejected.", "kind")
        self.rejected = self._counter("rejected", "Input records rejected.", "reason")
        self.rerouted = self._counter("rerouted", "Input records passed on to their site's partition.")
        self.forecasts = self._counter("forecasts", "Forecasts published.")
        self.model_failures = self._counter("model_failures", "Errors inside a model, which the site survived.")
        self.offsets_expired = self._counter("offsets_expired", "Times that Kafka no longer had the place to resume.")
        self.restarts = self._counter("partition_restarts", "Times that a partition was restored after an error.")
        self.ready = self._gauge("ready", "1 while the worker is in the group with its state restored.")
        self.sites_stopped = self._gauge("sites_stopped", "Sites whose saved state cannot be read.")
        self.lag = self._gauge("consumer_lag", "Offsets not yet committed.", "topic", "partition")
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

    def show(self, site_id: str, gauges: SiteGauges) -> None:
        held = self._sites.gauges.get(site_id)
        if held is not None and held.times[-1] is not None and gauges.times[-1] is None:
            # NWP that has run out must go on looking old, not vanish.
            gauges = gauges._replace(times=(*gauges.times[:-1], held.times[-1]))
        self._sites.gauges[site_id] = gauges

    def forget(self, site_id: str) -> None:
        self._sites.gauges.pop(site_id, None)

    def render(self) -> bytes:
        return generate_latest(self._registry)

    def _counter(self, name: str, meaning: str, *labels: str) -> Counter:
        return Counter(f"galecast_{name}_total", meaning, labels, registry=self._registry)

    def _gauge(self, name: str, meaning: str, *labels: str) -> Gauge:
        return Gauge(f"galecast_{name}", meaning, labels, registry=self._registry)
