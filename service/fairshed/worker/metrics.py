"""What Prometheus sees. No label names an event, a meter or a participant."""

import time
from collections import Counter as Tally
from collections.abc import Iterator, Mapping, Sequence

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector, disable_created_metrics
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from fairshed.broker.survey import Doubt, NoFreshAnswer
from fairshed.messages import Reason, Topics
from fairshed.registry.errors import Trouble
from fairshed.settlement import ADVICE
from fairshed.store import status
from fairshed.store.database import Database, is_outage
from fairshed.store.offsets import Positions
from fairshed.store.outbox import Refused

PARTS = ("readings", "events", "settler", "publisher", "retention", "peers")

_SECONDS = (0.01, 0.05, 0.25, 1, 2.5, 5, 15, 60, 300, 900, 1800, 3600, 4 * 3600, 24 * 3600)
_ESTIMATOR_GAUGES = (
    ("variance", "variance_sum", "Sum of the Shapley values' variances, in currency units squared"),
    ("max_std_error", "max_std_error", "Largest standard error of a Shapley value, in currency units"),
    ("balance_residual", "balance_residual", "What the estimates missed their total by, in currency units"),
    ("samples", "samples", "Samples per participant"),
)


class Metrics(Collector):
    """Counters are this worker's own. Gauges come from the store at each scrape, so all workers agree."""

    def __init__(self, database: Database, topics: Topics) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self._database = database
        self._topics = topics
        self.watermarks: Positions = {}
        self.registry = registry = CollectorRegistry()
        self.readings = Counter("fairshed_readings", "Reading messages stored", registry=registry)
        self.retries = Counter("fairshed_retries", "Failures that were retried", ["part"], registry=registry)
        self._doubts = Counter(
            "fairshed_broker_doubts", "Waits for a fresh answer from Kafka", ["reason"], registry=registry
        )
        self.registry_failures = Counter(
            "fairshed_schema_registry_failures",
            "Requests to the Schema Registry that must be made again",
            ["reason"],
            registry=registry,
        )
        self._checks = Counter(
            "fairshed_checks_tripped", "Participants that a check doubted", ["check"], registry=registry
        )
        self._dead_letters = Counter(
            "fairshed_dead_letters", "Input records refused", ["topic", "reason"], registry=registry
        )
        self.estimator_duration = Histogram(
            "fairshed_estimator_duration_seconds",
            "Time in the estimator",
            buckets=_SECONDS,
            registry=registry,
        )
        self.close_to_payout = Histogram(
            "fairshed_close_to_payout_seconds",
            "From a close or resettle being sent to its payouts being published",
            buckets=_SECONDS,
            registry=registry,
        )
        # Each series starts at 0, or increase() would miss its first step.
        for part in PARTS:
            self.retries.labels(part)
        for check in ADVICE:
            self._checks.labels(check)
        for trouble in Trouble:
            self.registry_failures.labels(trouble.value)
        for doubt in Doubt:
            self._doubts.labels(doubt.value)
        for topic in (topics.readings, topics.events):
            for reason in Reason:
                self._dead_letters.labels(topic, reason.value)
        ProcessCollector(registry=registry)
        registry.register(self)

    def count_dead_letters(self, refused: Sequence[Refused]) -> None:
        for labels, count in Tally((one.record.topic, one.refusal.reason.value) for one in refused).items():
            self._dead_letters.labels(*labels).inc(count)

    def count_checks(self, flag_counts: Mapping[str, int]) -> None:
        for check in ADVICE:
            self._checks.labels(check).inc(flag_counts.get(check, 0))

    def count_doubt(self, error: BaseException) -> None:
        if isinstance(error, NoFreshAnswer):
            self._doubts.labels(error.doubt.value).inc()

    def collect(self) -> Iterator[Metric]:
        try:
            with self._database.read() as connection:
                state = status.read(connection)
        except Exception as error:
            if not is_outage(error):
                raise
            state = None
        yield _gauge("store_up", "Whether the database answered this scrape", state is not None)
        if state is not None:
            yield from self._store_gauges(state)

    def _store_gauges(self, state: status.Status) -> Iterator[Metric]:
        for name, field, text in _ESTIMATOR_GAUGES:
            value = getattr(state.latest_settlement, field, None)
            yield _gauge(f"estimator_{name}", f"{text}, of the latest settlement", value)
        events = GaugeMetricFamily("fairshed_events", "Events by state", labels=["state"])
        for name, count in state.events_by_state.items():
            events.add_metric([name], count)
        yield events
        lag = GaugeMetricFamily("fairshed_consumer_lag_records", "Records not yet stored", labels=["topic"])
        for topic in (self._topics.readings, self._topics.events):
            behind = (end - state.offsets.get(at, 0) for at, end in self.watermarks.items() if at[0] == topic)
            lag.add_metric([topic], sum(max(0, records) for records in behind))
        yield lag
        yield _gauge(
            "oldest_due_event_age_seconds",
            "Longest wait for an answer past the grace",
            _age(state.oldest_due_at),
        )
        yield _gauge("outbox_backlog_messages", "Messages waiting to be published", state.outbox_messages)
        yield _gauge("outbox_oldest_age_seconds", "Age of the oldest of them", _age(state.outbox_oldest_at))
        yield _gauge(
            "data_losses", "Losses of Kafka records that nobody has accepted", state.unaccepted_losses
        )
        yield _gauge("reconciling", "Whether the store is being reconciled with Kafka", state.reconciling)


def _gauge(name: str, text: str, value: float | None) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"fairshed_{name}", text, value=None if value is None else float(value))


def _age(since: float | None) -> float:
    return 0 if since is None else max(0, time.time() - since)
