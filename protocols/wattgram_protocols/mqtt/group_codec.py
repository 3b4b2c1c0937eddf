"""Batches and shares as JSON. Unknown fields are ignored, so that a later release can add some."""

from pydantic import TypeAdapter, ValidationError

from wattgram_protocols.mqtt.group import MAX_PASSED, MAX_STEPS, Assignment, Batch, Share

__all__ = ["decode_batch", "decode_share", "encode_batch", "encode_share"]

_MOST_BYTES = 20_000
_MOST_KW = 1e9
_LONGEST_ID = 200
_BATCH = TypeAdapter(Batch)
_SHARE = TypeAdapter(Share)


def encode_batch(batch: Batch) -> bytes:
    return _BATCH.dump_json(batch)


def encode_share(share: Share) -> bytes:
    return _SHARE.dump_json(share, exclude_none=True)


def decode_batch(payload: bytes) -> Batch | None:
    """Return None unless it is sound: one NaN would spoil the sums of a whole group."""
    if len(payload) > _MOST_BYTES:
        return None
    try:
        batch = _BATCH.validate_json(payload, strict=True)
    except ValidationError:
        return None
    offers = batch.requests + batch.recallable
    # Power is negative at a site that exports, and stored energy in tanks that have run cold.
    signed = [batch.power_kw, batch.stored_kwh, batch.opted_out_kw, batch.running_kw]
    signed += [batch.other_kw, batch.shifted_kwh, batch.less_kwh, batch.more_kwh]
    sizes = [batch.devices, batch.granting_kw, batch.recalling_kw, batch.capacity_kwh]
    sizes += [abs(batch.withheld_kw), batch.doubtful_kw, batch.spared_kw]
    sizes += [batch.idle_kw, batch.largest_kw, *map(abs, signed), *(kw for kw, _ in offers)]
    if battery := batch.battery:
        sizes += [battery.up_kw, battery.down_kw, battery.leak_per_h, *battery.rooms_kw]
        sizes += map(abs, battery.ahead_kw)
        sizes += map(abs, battery.rooms_up_by_duty_kwh + battery.rooms_down_by_duty_kwh)
        sizes += (abs(value) for value in vars(battery).values() if not isinstance(value, tuple))
    sound = _in_range(sizes) and all(0 <= urgency <= 100 for _, urgency in offers)
    sound &= len(batch.holds or ()) <= MAX_PASSED and 0 <= batch.heat_pumps <= batch.devices
    return batch if sound else None


def decode_share(payload: bytes) -> Share | None:
    """Return None unless it is sound."""
    if len(payload) > _MOST_BYTES:
        return None
    try:
        share = _SHARE.validate_json(payload, strict=True)
    except ValidationError:
        return None
    sound = _in_range([share.lease_s, share.grant_kw, share.recall_kw])
    sound &= abs(share.signal or 0) <= 1 and _is_sound(share.assignment or Assignment())
    sound &= abs(share.index or 0) <= 1000 and len(share.keep or ()) <= MAX_PASSED
    if passed := share.passed:
        sound &= _in_range([abs(passed.starts_in_s), passed.ends_in_s])
        sound &= len(passed.occurrence) <= _LONGEST_ID
    return share if sound else None


def _is_sound(given: Assignment) -> bool:
    sizes = [given.step_s, given.age_s, given.baseline_s, given.hold_s, given.lease_s]
    sizes += [abs(given.ramp_kw), given.regulation_kw, given.response_kw, given.limit_kw or 0]
    sizes += map(abs, given.baseline_kw)
    return _in_range(sizes) and given.step_s >= 0.001 and len(given.baseline_kw) <= MAX_STEPS


def _in_range(sizes: list[float]) -> bool:
    return all(0 <= size <= _MOST_KW for size in sizes)
