"""A service's figures in Prometheus's text format."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from wattgram_edge.household.devices import Device
from wattgram_edge.service.recent import Score
from wattgram_protocols.mqtt.results import Status

__all__ = ["Metrics"]

_POWERS = {
    "power": "Confirmed by the boards.",
    "reference": "The power being followed.",
    "baseline": "The declared baseline.",
    "limit": "The lowest limit in force.",
    "opted_out": "Drawn for comfort, whatever is asked.",
    "over_limit": "Power above the limit.",
    "armed_under": "Ready to shed.",
    "armed_over": "Ready to absorb.",
    "shed": "Held off by the frequency relays.",
}


@dataclass(frozen=True)
class Metrics:
    """One scrape. A figure that does not apply has no sample."""

    status: Status
    score: Score | None
    broker_connected: bool
    refused_frames: Mapping[str, int]
    devices: Sequence[Device]

    def text(self) -> bytes:
        return generate_latest(self)

    def collect(self) -> Iterator[Metric]:
        status, score = self.status, self.score
        for name, meaning in _POWERS.items():
            yield _gauge(f"{name}_watts", meaning, _watts(getattr(status, f"{name}_kw")))
        yield _gauge("frequency_hertz", "The boards' median reading.", status.frequency_hz)
        yield _gauge("devices", "Devices that are reporting.", status.devices)
        yield _gauge("gateways", "Gateways that a coordinator hears.", status.gateways)
        yield _gauge("gateways_offline", "Those that it cannot.", status.gateways_offline)
        delivering = None if status.delivery is None else status.delivery in ("met", "settling")
        yield _gauge("delivering", "0 while it is short, or has no signal.", delivering)
        missing = GaugeMetricFamily("wattgram_missing_watts", "Asked, not given.", labels=["duty"])
        for duty in status.duties:
            missing.add_metric([duty.what], round(duty.short_kw * 1000))
        yield missing
        yield _gauge("instructions", "Unexpired instructions.", status.instruction_count)
        yield _gauge("problems", "Sentences under `problems` in the status.", len(status.problems))
        yield _gauge("broker_connected", "1 while the broker is reached.", self.broker_connected)
        yield _gauge("pjm_score", "Over the last hour of regulation.", score and score.pjm_score)
        program = GaugeMetricFamily(
            "wattgram_program_info", "What is followed, and how.", labels=["program", "method"]
        )
        program.add_metric([status.program or "", status.method or ""], 1)
        yield program
        for name, meaning, by_service in (
            ("reserve", "Allocated to a service.", status.reserves),
            ("shortfall", "Sold, and not allocated.", status.shortfall_kw),
        ):
            family = GaugeMetricFamily(f"wattgram_{name}_watts", meaning, labels=["service"])
            for service, kw in (by_service or {}).items():
                family.add_metric([service], round(kw * 1000))
            yield family
        refused = CounterMetricFamily(
            "wattgram_refused_frames", "Frames that the link refused.", labels=["cause"]
        )
        for cause, count in self.refused_frames.items():
            refused.add_metric([cause], count)
        yield refused
        yield from self._by_device()

    def _by_device(self) -> Iterator[Metric]:
        devices = self.devices
        for name, meaning, values in (
            ("online", "1 while it reports.", [float(each.online) for each in devices]),
            ("power_watts", "Its power.", [_watts(each.power_kw) for each in devices]),
            ("temperature_celsius", "Its reading.", [each.temperature_c for each in devices]),
        ):
            family = GaugeMetricFamily(f"wattgram_device_{name}", meaning, labels=["id", "name"])
            for device, value in zip(devices, values, strict=True):
                if value is not None:
                    family.add_metric([device.id, device.name], value)
            if devices:
                yield family


def _gauge(name: str, meaning: str, value: float | None) -> Metric:
    return GaugeMetricFamily(f"wattgram_{name}", meaning, value)


def _watts(kw: float | None) -> float | None:
    return None if kw is None else round(kw * 1000)
