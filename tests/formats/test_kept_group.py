"""What a gateway and its coordinator of each release sent each other is still read whole."""

import json
from pathlib import Path

import pytest

from wattgram_edge.programs.group import HEARD_S, Group
from wattgram_edge.programs.schedule import Target
from wattgram_protocols.mqtt.group_codec import (
    decode_batch,
    decode_share,
    encode_batch,
    encode_share,
)

pytestmark = pytest.mark.parametrize("release", ["0.1", "0.2"])


def sent_by(release, name):
    return json.loads(Path(__file__).with_name(f"group-{release}.json").read_text())[name]


def within(old, new):
    """`new`, without the fields that have been added since `old`."""
    return {key: within(old[key], new[key]) for key in old} if isinstance(old, dict) else new


@pytest.mark.parametrize("name", ["batch", "grant", "assignment"])
def test_every_field_keeps_its_name_and_value(release, name):
    sent = sent_by(release, name)
    codec = (decode_batch, encode_batch) if name == "batch" else (decode_share, encode_share)
    again = codec[1](codec[0](json.dumps(sent).encode()))
    assert within(sent, json.loads(again)) == sent


def test_a_coordinator_grants_what_such_a_gateway_asks_for(release):
    sent, group = sent_by(release, "batch") | {"assigned": False}, Group()
    group.schedule.add("up", Target(sent["power_kw"] + sent["requests"][0][0]), 0, 600)
    shares = []
    for second in range(int(HEARD_S) + 2):
        numbers = {"number": second + 1, "answered": second}
        group.batch(second, "old", decode_batch(json.dumps(sent | numbers).encode()))
        shares += [share for _, share in group.tick(second)]
    assert max(share.grant_kw for share in shares) == pytest.approx(sent["requests"][0][0])
