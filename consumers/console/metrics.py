"""The daemon's last heartbeat as Prometheus metrics. A silent daemon leaves only the console's own."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from wakesurvey.consumers.console.consumer import Console
from wakesurvey.daemon.domain.topics import CONSUMERS, Map

_Family = type[GaugeMetricFamily] | type[CounterMetricFamily]


@dataclass(eq=False)
class Metrics(Collector):
    console: Console
    count_pages: Callable[[], int]

    def collect(self) -> Iterator[Metric]:
        status = self.console.status if self.console.is_live else None
        yield from _one("daemon_up", "1 while the daemon's heartbeats come", status is not None)
        yield from _one("console_pages", "Pages that are open", self.count_pages())
        if status:
            yield from _of_the_rig(status)
            yield from _of_the_service(status)
            if status["survey"]:
                yield from _of_the_survey(status["survey"])


def _of_the_rig(status: Map) -> Iterator[Metric]:
    ready = status["ready"] or {}
    yield _each("phase", "1 for what the survey is doing", "phase", {status["phase"]: 1})
    yield from _one("speed_meters_per_second", "The reference speed", status["speed"])
    yield from _one("ready", "1 when the carriage driver may start", ready.get("ready"))
    yield from _one("calm_wait_left_seconds", "Until the water is calm", ready.get("left"))
    yield from _one("traverse_homed", "1 when every axis is homed", status["traverse"]["homed"])
    families: tuple[tuple[str, str, _Family], ...] = (
        ("up", "1 while it is connected", GaugeMetricFamily),
        ("samples", "Samples since the daemon started", CounterMetricFamily),
        ("missed", "Samples that it numbered and that never came", CounterMetricFamily),
    )
    for key, meaning, family in families:
        values = {topic: device[key] for topic, device in status["devices"].items()}
        yield _each(f"device_{key}", meaning, "device", values, family)


def _of_the_service(status: Map) -> Iterator[Metric]:
    journal, consumers = status["journal"], status["consumers"]
    alive = {name: consumers.get(name, {}).get("alive", False) for name in (*CONSUMERS, *consumers)}
    yield _each("consumer_up", "1 while it checks in", "consumer", alive)
    yield from _one("journal_writable", "1 while the journal can be written", not journal["error"])
    yield from _one("journal_messages", "Messages journalled", journal["index"], CounterMetricFamily)
    yield from _one(
        "dropped_samples", "Lost to a failed journal", journal["dropped_samples"], CounterMetricFamily
    )
    yield from _one("journal_queued_bytes", "Waiting to be written", journal["queued_bytes"])
    yield from _one("disk_free_bytes", "On the journal's disk", journal["free_bytes"])
    severities = [alert["severity"] for alert in status["alerts"]]
    counts = {severity: severities.count(severity) for severity in ("warning", "error")}
    yield _each("alerts", "Alerts that stand", "severity", counts)
    seen = {alert["key"]: bool(alert.get("acknowledged")) for alert in status["alerts"]}
    yield _each("alert_acknowledged", "For each alert that stands, 1 once acknowledged", "key", seen)


def _of_the_survey(survey: Map) -> Iterator[Metric]:
    forecast = survey.get("forecast") or {}
    counts = {state: survey[state] for state in ("done", "skipped")}
    counts["pending"] = survey["points"] - sum(counts.values())
    yield _each("survey_points", "The latest survey's points", "state", counts)
    yield from _one("survey_doubted_points", "Put in doubt by a position check", survey["doubted"])
    yield from _one("survey_passes", "Passes so far", survey["passes"])
    yield from _one("survey_passes_left", "Forecast of the passes to go", forecast.get("passes"))
    yield from _one("survey_left_seconds", "Forecast of the time to go", forecast.get("seconds"))


def _one(
    name: str, meaning: str, value: float | None, family: _Family = GaugeMetricFamily
) -> Iterator[Metric]:
    if value is not None:
        yield family(f"wakesurvey_{name}", meaning, value=float(value))


def _each(
    name: str, meaning: str, label: str, values: Mapping[str, float], family: _Family = GaugeMetricFamily
) -> Metric:
    metric = family(f"wakesurvey_{name}", meaning, labels=[label])
    for key, value in values.items():
        metric.add_metric([key], float(value))
    return metric
