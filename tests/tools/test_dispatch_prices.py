import asyncio
from datetime import UTC, datetime, timedelta

import pytest

from support.mosquitto import Mosquitto
from support.services import Heater, gateway_config, listening, until
from wattgram_edge.gateway import Gateway
from wattgram_protocols.errors import InputError
from wattgram_protocols.files.series import ReadOptions
from wattgram_protocols.link import messages
from wattgram_tools.cli import main as wattgram
from wattgram_tools.remote.price_file import price_fields

NOON = datetime(2024, 6, 1, 12, tzinfo=UTC)
HOUR = timedelta(hours=1)


def write(folder, prices, first=NOON, step=HOUR):
    rows = [f"{(first + i * step).isoformat()},{p}" for i, p in enumerate(prices) if p is not None]
    file = folder / "prices.csv"
    file.write_text("\n".join(["time,price_per_mwh", *rows, ""]))
    return file


def test_the_past_is_left_out_and_a_gap_holds_its_price(tmp_path):
    file = write(tmp_path, [10, -20.5, None, 9000, 30, 40])
    assert price_fields(file, ReadOptions(), None, NOON + 1.5 * HOUR) == {
        "per_mwh": [-20.5, -20.5, 9000, 30, 40],
        "step_s": 3600,
        "start": NOON + HOUR,
        "duration_s": 5 * 3600,
    }


def test_an_old_file_is_refused_unless_it_is_moved(tmp_path):
    file, now = write(tmp_path, [10, 20, 30]), NOON + 3 * HOUR
    with pytest.raises(InputError, match="ended at 2024-06-01T15:00:00Z"):
        price_fields(file, ReadOptions(), None, now)
    fields = price_fields(file, ReadOptions(), now, now)
    assert (fields["per_mwh"], fields["start"]) == ([10, 20, 30], now)


def test_a_long_file_is_cut_to_one_request_and_says_so(tmp_path, capsys):
    fields = price_fields(write(tmp_path, range(400), step=HOUR / 12), ReadOptions(), None, NOON)
    assert fields["per_mwh"] == list(range(288))
    assert "288 of 400" in capsys.readouterr().err


@pytest.mark.parametrize("hours", [2, 9])
def test_hours_and_quarters_are_all_sent(tmp_path, hours):
    file = write(tmp_path, [90, None, None, None] * hours + [10, 20, -30, 40], step=HOUR / 4)
    fields = price_fields(file, ReadOptions(), None, NOON)
    assert fields["per_mwh"] == [90] * 4 * hours + [10, 20, -30, 40]
    assert (fields["step_s"], fields["duration_s"]) == (900, 3600 * (hours + 1))


def test_a_live_gateway_trades_on_the_prices_that_it_is_sent(tmp_path):
    now = datetime.now(UTC).replace(microsecond=0)
    heater = Heater(1)

    async def main(url, port):
        async def dispatch(*words):
            line = ["dispatch", "home", "--broker", url, *map(str, words)]
            assert await asyncio.to_thread(wattgram, line) == 0

        config = gateway_config(tmp_path, url, program={"market": {"spread_s": 0}})
        async with listening(port) as mqtt, Gateway(config) as gateway:
            await mqtt.online("home")
            await dispatch("prices", write(tmp_path, [9000, 30, 30, 30], now), "--for", "3h")
            await dispatch("program", "market", "--for", "1h")
            await until(lambda: gateway.status().method == "market")
            assert await gateway.enrol(heater.id, heater.key, "Tank")
            async with heater.talking_to(gateway.address):
                await until(lambda: sum(o.program == messages.USE_BIDS for o in heater.orders) > 10)
                assert not heater.packet
                await dispatch("prices", write(tmp_path, [-15, 30, 30, 30], now))
                await until(lambda: gateway.status().power_kw == 4.5)
                await dispatch("limit", 2, "--for", "1h")
                await until(lambda: gateway.status().power_kw == 0)
            status = (await mqtt.ask("home", {"id": "7", "op": "status"}))["result"]
            assert (status["method"], status["limit_kw"]) == ("market", 2)

    with Mosquitto() as broker:
        asyncio.run(main(broker.url, broker.port))
