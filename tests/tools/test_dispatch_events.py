"""A weekday programme from a shell and from Python, against a gateway and Mosquitto."""

import asyncio
import json

import pytest

from support.mosquitto import Mosquitto
from support.services import gateway_config, listening
from wattgram import Client
from wattgram_edge.gateway import Gateway
from wattgram_tools.cli import main as wattgram

SEASON = "--at 17:00 --days fri-mon --zone Europe/Berlin --first-day 2099-01-01 --for 3h"


def test_it_is_called_changed_listed_and_cancelled(tmp_path, capsys):
    def session(url):
        def run(line):
            assert wattgram([*line.split(), "--broker", url]) == 0
            return capsys.readouterr().out

        called = run(f"dispatch home shed {SEASON} --id winter --last-day 2099-03-01")
        assert "on mon fri sat sun" in called and "next from 2099-01-02T16:00:00Z" in called
        run("dispatch home change winter --skip 2099-01-02 2099-01-04")
        run("dispatch home change winter --skip 2099-01-03 --unskip 2099-01-04 --last-day never")
        run("dispatch home change winter --for 2h --share 0.5 --sender ops")
        listed = run("poll home instructions")
        assert "from 2099-01-01 but not 2099-01-02 2099-01-03," in listed
        assert "from mqtt:ops" in listed
        assert "Sun 2099-01-04 17:00 to 19:00 CET, id winter/2099-01-04" in listed
        assert "Europe/Berlin" in run("poll home")
        with Client("home", url) as home:
            for number in range(20):
                home.request(id=number, op="prices", per_mwh=[12.345] * 288, duration_s=600)
            run("dispatch home change 7 --set step_s=900 --until 1h")
            held = {each["id"]: each for each in home.instructions()}
        assert len(held) == 21 and held[7]["step_s"] == 900
        assert len(json.loads(run("poll home instructions --json"))["instructions"]) == 21
        run("dispatch home cancel winter")
        assert "winter" not in run("poll home instructions")

    async def main(broker):
        async with listening(broker.port) as mqtt, Gateway(gateway_config(tmp_path, broker.url)):
            await mqtt.online("home")
            await asyncio.to_thread(session, broker.url)

    with Mosquitto() as broker:
        asyncio.run(main(broker))


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("shed --at 17:00 --for 3h", "also needs --days and --zone"),
        (f"shed {SEASON} --start 1h", "takes --at, --for and --last-day"),
        (f"shed {SEASON} --zone CEST", "not a zone"),
        ("change winter", "say what to change"),
    ],
)
def test_a_slip_is_named_before_anything_is_sent(capsys, line, words):
    assert wattgram(["dispatch", "home", *line.split()]) != 0
    assert words in capsys.readouterr().err
