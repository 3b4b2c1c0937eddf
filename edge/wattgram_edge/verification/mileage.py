"""The mileage tests: did the fleet, and each device, move as far as it was asked to?

The paper counts switches against each device's instructed probability. A meter does not show that
probability, so here mileage is net: a move the way that the reference moves counts for, and one
the other way against. Load that cycles by itself then earns nothing, however often it switches.

A device's due is the fleet's net rate, scaled by how much of the time that device had room to move.
The confidence covers the whole fleet: at 0.95, the chance that any honest device is accused is at
most 5 %. That assumes that an honest device averages at least 60 % of its due, and that switches
scatter no more than Poisson counts. Devices that ignore the signal lower the fleet's rate, so the
more there are, the longer it takes to find them. Air conditioners take longer than water heaters,
since their own cycling hides more.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import ndtri

from wattgram_edge.verification.estimate import Estimate, block_sums, ratio
from wattgram_edge.verification.evidence import UncheckableError
from wattgram_edge.verification.trace import Floats, Trace, grid

__all__ = ["DeviceMileage", "FleetMileage", "device_mileage", "fleet_mileage"]

# Long enough that a few seconds' lag costs little.
_STEP_S = 30.0
_INTERVAL_S = 300
# Long enough to hold whole thermostat cycles, short enough to tell day from night.
_BLOCK_S = 6 * 3600
_FEWEST_DEVICES = 5
# Honest devices differ, so one is accused only of doing less than this share of its due.
_TOLERATED = 0.6
_STILL_KW = 1e-5


@dataclass(frozen=True, eq=False)
class FleetMileage:
    """Shares of the asked movement that was delivered, and both in each 5-minute interval."""

    share: Estimate
    rising: Estimate | None
    falling: Estimate | None
    asked_kw: float
    delivered_kw: float
    step_s: float
    asked: Trace
    delivered: Trace


@dataclass(frozen=True)
class DeviceMileage:
    """Mileage is in switches: moves across the device's whole range of power."""

    name: str
    verdict: Literal["follows", "ignores", "undecided"]
    switches: float
    net: Estimate
    """Switches with the reference, less those against it."""
    expected: float
    """What the fleet's rate gives for a device with as much room to move."""


def fleet_mileage(power: Trace, reference: Trace, confidence: float) -> FleetMileage:
    """The aggregate test."""
    step_s = _step_s(power.step_s)
    edges_s = grid(reference.span, step_s)
    asked, moved = np.diff(reference.means(edges_s)), np.diff(power.means(edges_s))
    asked[np.isnan(moved)] = np.nan
    size = max(1, round(_INTERVAL_S / step_s))
    rising, falling = asked > _STILL_KW, asked < -_STILL_KW
    if not (rising | falling).any():
        raise UncheckableError("the reference never moves")
    wanted = [block_sums(np.abs(asked) * way, size) for way in (rising, falling, rising | falling)]
    done = [
        block_sums(moved * np.sign(asked) * way, size)
        for way in (rising, falling, rising | falling)
    ]
    up, down = (ratio(done[i], wanted[i], confidence) if wanted[i].any() else None for i in (0, 1))
    time_s = edges_s[:-2:size]
    gaps = np.where(block_sums(np.isfinite(asked) * 1.0, size) > 0, 0, np.nan)
    return FleetMileage(
        share=ratio(done[2], wanted[2], confidence),
        rising=up,
        falling=down,
        asked_kw=float(wanted[2].sum()),
        delivered_kw=float(done[2].sum()),
        step_s=step_s,
        asked=Trace(time_s, wanted[2] + gaps, size * step_s),
        delivered=Trace(time_s, done[2] + gaps, size * step_s),
    )


def device_mileage(
    devices: Mapping[str, Trace], reference: Trace, confidence: float
) -> tuple[DeviceMileage, ...]:
    """The device test. The chance that any honest device is accused is at most 1 - confidence.

    That takes switches to be no more scattered than Poisson counts, and an honest device to do on
    average at least the tolerated share of its due.
    """
    if len(devices) < _FEWEST_DEVICES:
        raise UncheckableError(f"it compares devices, and needs at least {_FEWEST_DEVICES}")
    step_s = _step_s(max(trace.step_s for trace in devices.values()))
    edges_s = grid(reference.span, step_s)
    asked = np.diff(reference.means(edges_s))
    way = np.sign(asked) * (np.abs(asked) > _STILL_KW)
    if not np.nan_to_num(way).any():
        raise UncheckableError("the reference never moves")
    size = max(1, round(_BLOCK_S / step_s))
    tallies = np.array([_tally(trace.means(edges_s), way, size) for trace in devices.values()])
    net, switches, room = tallies.transpose(1, 0, 2)
    # Devices that ignore the reference lower the rate, which can only spare the others.
    rate = np.maximum(net.sum(axis=0), 0) / np.maximum(room.sum(axis=0), 1e-9)
    expected = room @ rate
    net, switches = net.sum(axis=1), switches.sum(axis=1)
    # Every device is a chance to be wrong, so they share the allowed risk (Bonferroni).
    bar = ndtri(1 - (1 - confidence) / len(devices))
    least = _TOLERATED * expected
    # Switches against the reference measure the device's own cycling, which adds to both sides.
    short = (least - net) / np.sqrt(least + (switches - net) + 1) > bar
    errors = np.sqrt(switches + 1)
    follows = net / errors > bar
    half = ndtri((1 + confidence) / 2) * errors
    return tuple(
        DeviceMileage(
            name,
            "follows" if follows[at] else "ignores" if short[at] else "undecided",
            float(switches[at]),
            Estimate(float(net[at]), float(net[at] - half[at]), float(net[at] + half[at])),
            float(expected[at]),
        )
        for at, name in enumerate(devices)
    )


def _step_s(meter_step_s: float) -> float:
    return float(meter_step_s * np.ceil(_STEP_S / meter_step_s - 1e-9))


def _tally(power_kw: Floats, way: Floats, size: int) -> Floats:
    """In each block: net switches, all switches, and the room to move while it was asked to.

    A device that is hardly ever on, or hardly ever off, has little room and is due little.
    """
    known = power_kw[np.isfinite(power_kw)]
    lowest_kw, range_kw = (known.min(), np.ptp(known)) if len(known) else (0, 0)
    level = (power_kw - lowest_kw) / max(range_kw, 1e-3)
    moves = np.diff(level) * way
    counted = np.isfinite(moves) & (way != 0)
    steps, on = block_sums(counted * 1.0, size), block_sums(level[:-1] * counted, size)
    room = np.minimum(on, steps - on)
    return np.array([block_sums(moves, size), block_sums(np.abs(moves), size), room])
