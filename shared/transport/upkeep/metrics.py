"""A server's figures, for Prometheus. They are gathered when it asks."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from shared.errors import TielineError
from shared.transport.addresses import Address


@dataclass(frozen=True)
class Metric:
    """`values` is a number, or one for each value of `label`. A counter's name ends in _total."""

    name: str
    help: str
    values: float | Mapping[str, float]
    label: str = ""


class MetricsServer:
    """Plain HTTP."""

    def __init__(self, address: Address, metrics: Callable[[], Iterable[Metric]]) -> None:
        # Imported only here, since most agents are started for one local run.
        from prometheus_client import CollectorRegistry, ProcessCollector, start_http_server

        self._metrics = metrics
        registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        registry.register(self)
        try:
            self._http, _ = start_http_server(address.port, address.host, registry)
        except OSError as error:
            raise TielineError(f"cannot serve metrics on {address}: {error.strerror}") from None
        self.address = Address(address.host, self._http.server_port)

    def collect(self) -> Iterator[Any]:
        from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily

        for metric in self._metrics():
            kind = CounterMetricFamily if metric.name.endswith("_total") else GaugeMetricFamily
            if isinstance(metric.values, Mapping):
                family = kind(metric.name, metric.help, labels=[metric.label])
                # A copy, since the server's threads go on counting.
                for key, value in dict(metric.values).items():
                    family.add_metric([key], float(value))
            else:
                family = kind(metric.name, metric.help, float(metric.values))
            yield family

    def stop(self) -> None:
        self._http.shutdown()
        self._http.server_close()
