"""`/healthz` for load balancers and people, and `/metrics` for Prometheus."""

from collections.abc import Iterator, Mapping

import sqlalchemy as sa
from flask import Blueprint, Response, jsonify
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, Metric, generate_latest
from prometheus_client.registry import Collector

from catalog.errors import OperatorError
from catalog.jobs import records
from catalog.settings import Settings
from catalog.store.census import take_census
from catalog.store.freshness import measure_ages
from catalog.store.tables.inputs import files
from workers.broker import check_broker
from workers.presence import BEAT, WORKER, count_present


def health_blueprint(engine: sa.Engine, settings: Settings) -> Blueprint:
    blueprint = Blueprint("health", __name__)
    registry = CollectorRegistry()
    registry.register(_Figures(engine, settings))

    @blueprint.get("/healthz")
    def healthz() -> tuple[Response, int]:
        parts = _check(engine, settings)
        healthy = all(parts.values())
        return jsonify(healthy=healthy, **parts), 200 if healthy else 503

    @blueprint.get("/metrics")
    def metrics() -> Response:
        return Response(generate_latest(registry), content_type=CONTENT_TYPE_LATEST)

    return blueprint


def _check(engine: sa.Engine, settings: Settings) -> dict[str, int]:
    """Whether each server answers, and how many workers and beats are at work."""
    parts: dict[str, int] = {"database": True, "broker": True, "workers": 0, "beat": 0}
    try:
        with engine.connect() as connection:
            parts["workers"] = count_present(connection, WORKER)
            parts["beat"] = count_present(connection, BEAT)
    except sa.exc.SQLAlchemyError:
        parts["database"] = False
    try:
        check_broker(settings)
    except OperatorError:
        parts["broker"] = False
    return parts


def _gauge(name: str, meaning: str, value: float) -> Metric:
    metric = Metric(f"orbcat_{name}", meaning, "gauge")
    metric.add_sample(metric.name, {}, value)
    return metric


def _labelled(
    name: str, meaning: str, label: str, values: Mapping[str, float], kind: str = "gauge"
) -> Metric:
    metric = Metric(f"orbcat_{name}", meaning, kind)
    for key, value in values.items():
        metric.add_sample(
            metric.name + ("_total" if kind == "counter" else ""), {label: key}, value
        )
    return metric


class _Figures(Collector):
    """Read from the database at each scrape, so they cover the workers of every machine."""

    def __init__(self, engine: sa.Engine, settings: Settings) -> None:
        self._engine, self._settings = engine, settings

    def collect(self) -> Iterator[Metric]:
        parts = _check(self._engine, self._settings)
        yield _labelled("up", "Servers that answer and processes at work.", "part", parts)
        if parts["database"]:
            with self._engine.connect() as connection:
                yield from _catalogue_figures(connection)
                yield from _work_figures(connection)


def _catalogue_figures(connection: sa.Connection) -> Iterator[Metric]:
    census = take_census(connection)
    yield _labelled("files", "Files by outcome.", "state", census.files)
    yield _labelled("tracklets", "Tracklets by fate.", "state", census.tracklets_by_fate)
    yield _labelled("objects", "Objects by status.", "status", census.objects)
    yield _gauge("detections", "Detections in all tracklets.", census.detections)
    ages = {k: age.days for k, age in measure_ages(connection).items() if age.days is not None}
    yield _labelled("input_age_days", "From the last measured value to the clock.", "input", ages)


def _work_figures(connection: sa.Connection) -> Iterator[Metric]:
    backlog = records.backlog(connection)
    waited = sa.extract("epoch", records.NOW - sa.func.min(files.c.received_at))
    file_age_s = connection.scalar(sa.select(waited).where(files.c.state == "pending")) or 0
    age_s = max(backlog.age_s, float(file_age_s))
    set_aside = sum(len(job.ids) for job in records.set_aside(connection))
    yield _gauge("backlog_jobs", "Jobs that are queued or running.", backlog.jobs)
    yield _gauge("backlog_ids", "Rows in those jobs.", backlog.ids)
    yield _gauge("oldest_pending_seconds", "Age of the oldest open job or unread file.", age_s)
    yield _gauge("set_aside_ids", "Rows that keep failing and wait for an operator.", set_aside)
    totals = records.totals(connection)
    for column, meaning in (
        ("jobs", "Jobs done."),
        ("ids", "Rows worked."),
        ("seconds", "Time spent in jobs that succeeded."),
        ("failures", "Attempts that failed or killed their worker."),
    ):
        values = {row.step: getattr(row, column) for row in totals}
        yield _labelled(f"step_{column}", meaning, "step", values, "counter")
