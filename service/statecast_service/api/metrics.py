"""Prometheus metrics. Those of jobs come from the database, so any API process reports for every worker."""

from collections.abc import Iterator

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString

from statecast.jobs.registry import KINDS
from statecast_service.storage.errors import Unavailable
from statecast_service.storage.records import Status
from statecast_service.storage.store import Store
from statecast_service.storage.totals import Figures

_METHODS = frozenset({"GET", "HEAD", "POST", "DELETE"})
_ENDINGS: tuple[Status, ...] = ("succeeded", "failed", "canceled")
_REQUEST_SECONDS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 30, 65)


class Metrics:
    """A label never holds what a client wrote, so the number of series is bounded."""

    def __init__(self, store: Store) -> None:
        self._registry = registry = CollectorRegistry()
        self._requests = Counter(
            "statecast_http_requests", "Requests answered.", ["method", "route", "status"], registry=registry
        )
        self._seconds = Histogram(
            "statecast_http_request_duration_seconds",
            "Time to answer, waiting included.",
            ["method", "route"],
            buckets=_REQUEST_SECONDS,
            registry=registry,
        )
        self._held = Gauge("statecast_http_waiting", "Requests held until their job ends.", registry=registry)
        ProcessCollector(registry=registry)
        registry.register(_JobCollector(store))

    def observe_request(self, method: str, route: str | None, status: int, seconds: float) -> None:
        labels = (method if method in _METHODS else "other", route or "none")
        self._requests.labels(*labels, status).inc()
        self._seconds.labels(*labels).observe(seconds)

    def render(self, held: int) -> bytes:
        """The text that Prometheus scrapes. It queries the database."""
        self._held.set(held)
        return generate_latest(self._registry)


class _JobCollector(Collector):
    def __init__(self, store: Store) -> None:
        self._store = store

    def collect(self) -> Iterator[Metric]:
        try:
            figures, webhooks = self._store.figures(), self._store.deliveries.count()
        except Unavailable:
            figures = None
        yield GaugeMetricFamily("statecast_database_up", "1 if the database answers.", figures is not None)
        if figures is not None:
            yield GaugeMetricFamily("statecast_workers", "Live workers.", figures.workers)
            yield GaugeMetricFamily("statecast_worker_processes", "Their processes.", figures.processes)
            yield GaugeMetricFamily("statecast_webhooks_pending", "Ended jobs yet to be told.", webhooks)
            yield _unfinished("statecast_queue_depth", "Jobs waiting to start.", "queued", figures)
            yield _unfinished("statecast_jobs_running", "Jobs being computed.", "running", figures)
            yield _outcomes(figures)
            yield _durations(figures)


def _unfinished(name: str, description: str, status: Status, figures: Figures) -> Metric:
    family = GaugeMetricFamily(name, description, labels=["kind"])
    for kind in KINDS:
        family.add_metric([kind], figures.unfinished.get((kind, status), 0))
    return family


def _outcomes(figures: Figures) -> Metric:
    """Zeros are written too, or an alert on the rate of failures would miss the first one."""
    family = CounterMetricFamily("statecast_jobs", "Jobs that ended.", labels=["kind", "status"])
    for kind in KINDS:
        for status in _ENDINGS:
            ended = figures.ended.get((kind, status))
            family.add_metric([kind, status], ended.count if ended else 0)
    return family


def _durations(figures: Figures) -> Metric:
    family = HistogramMetricFamily(
        "statecast_job_duration_seconds", "Running time of jobs that ended.", labels=["kind", "status"]
    )
    for labels, ended in figures.ended.items():
        buckets = [(floatToGoString(bound), count) for bound, count in ended.buckets]
        family.add_metric(labels, buckets, ended.seconds)
    return family
