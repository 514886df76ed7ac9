"""The work of one transaction, and how it is counted and logged once it is committed."""

import logging
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

from galecast.engine.forecast.refit import Refit
from galecast.engine.state.stored_messages import pack_message
from galecast.errors import Rejected
from galecast.kafka.outbox import Outbox
from galecast.messages.doubts import Doubt
from galecast.messages.forecast import Forecast
from galecast.messages.inputs import Contribution
from galecast.messages.outputs import Output
from galecast.messages.product import Issue
from galecast.messages.rejections import MAX_KEY_BYTES, Rejection
from galecast.metrics import Metrics, SiteGauges
from galecast.service.intake import Input
from galecast.service.issue_watch import Miss
from galecast.settings.kafka import KafkaSettings, Role
from galecast.times import format_time, from_epoch

log = logging.getLogger(__name__)

WORK_S = 0.2
"""Bounds a transaction's memory, and how long other partitions wait for the engine thread."""


@dataclass
class Batch:
    """Nothing in it counts until it is committed."""

    outbox: Outbox
    kafka: KafkaSettings
    number: int
    messages: Counter[str] = field(default_factory=Counter)
    rejections: list[Rejection] = field(default_factory=list)
    doubts: Counter[str] = field(default_factory=Counter)
    new_doubts: list[tuple[str, Doubt]] = field(default_factory=list)
    forecasts: int = 0
    portfolio_forecasts: int = 0
    issues: Counter[str] = field(default_factory=Counter)
    misses: list[Miss] = field(default_factory=list)
    rerouted: int = 0
    ignored: int = 0
    model_failures: list[tuple[str, str]] = field(default_factory=list)
    update_seconds: list[float] = field(default_factory=list)
    gauges: dict[str, SiteGauges] = field(default_factory=dict)
    refits: list[Refit] = field(default_factory=list)

    def publish(self, outputs: Iterable[Output], encoders: Mapping[Role, Callable[[Forecast], bytes]]) -> None:
        """`encoders` are for the topics whose forecasts are not JSON."""
        latest = {}
        for output in outputs:
            key = output.site.encode()
            if isinstance(output, Contribution):
                self.outbox.add("members", key, pack_message(output))
            elif isinstance(output, Issue):
                self.outbox.add("products", key, output.to_json())
                self.issues[output.product] += 1
            elif output.estimated is not None:
                self.outbox.add("portfolios", key, encoders.get("portfolios", Forecast.to_json)(output))
                self.portfolio_forecasts += 1
            else:
                latest[key] = encoders.get("forecasts", Forecast.to_json)(output)
                self.outbox.add("forecasts", key, latest[key])
                self.forecasts += 1
        for key, published in latest.items():
            self.outbox.offer("latest", key, published)

    def reject(self, record: Input, cause: Rejected, site_id: str | None = None) -> None:
        partition = self.number if record.source_partition < 0 else record.source_partition
        value = record.value if record.decoded is None else record.decoded.own_bytes(record.value)
        rejection = Rejection.of(cause, (self.kafka.topic(record.role), partition, record.offset), record.key, value)
        key = record.key if site_id is None else site_id.encode()
        if self.outbox.offer("rejected", key and key[:MAX_KEY_BYTES], rejection.model_dump_json().encode()):
            # Its place still leads to the original. A compacted topic refuses a record with no key.
            bare = rejection.model_copy(update={"key_base64": None, "value_base64": "", "truncated": True})
            self.outbox.add("rejected", (site_id or "").encode()[:MAX_KEY_BYTES], bare.model_dump_json().encode())
        self.rejections.append(rejection)

    def report(self, metrics: Metrics) -> None:
        metrics.forecasts.inc(self.forecasts)
        metrics.portfolio_forecasts.inc(self.portfolio_forecasts)
        metrics.rerouted.inc(self.rerouted)
        metrics.ignored.inc(self.ignored)
        metrics.model_failures.inc(len(self.model_failures))
        for feed, count in self.messages.items():
            metrics.messages.labels(feed).inc(count)
        for kind, count in self.doubts.items():
            metrics.doubts.labels(kind).inc(count)
        for product, count in self.issues.items():
            metrics.issues.labels(product).inc(count)
        for (product, issued_s), count in Counter(miss[1:] for miss in self.misses).items():
            metrics.missed.labels(product).inc(count)
            first = next(miss.site for miss in self.misses if miss[1:] == (product, issued_s))
            facts = {"product": product, "issued_at": format_time(from_epoch(issued_s)), "count": count, "site": first}
            log.error("product missed", extra=facts)
        for seconds in self.update_seconds:
            metrics.update_seconds.observe(seconds)
        for site_id, gauges in self.gauges.items():
            metrics.set_site(site_id, gauges)
        for site_id, cause in dict(self.model_failures).items():
            log.warning("model failed", extra={"site": site_id, "cause": cause})
        for site_id, doubt in self.new_doubts:
            log.warning("input in doubt", extra={"site": site_id, "kind": doubt.kind, "detail": doubt.text})
        examples = {rejection.reason: rejection for rejection in self.rejections}
        for reason, count in Counter(rejection.reason for rejection in self.rejections).items():
            metrics.rejected.labels(reason).inc(count)
            example = examples[reason].model_dump(include={"reason", "detail", "topic", "partition", "offset"})
            log.warning("rejected", extra={"count": count, **example})
