"""`Client`, against a gateway's own process and Mosquitto."""

from datetime import UTC, datetime, timedelta

import pytest

from support.mosquitto import Mosquitto, free_port
from support.services import process, write_config
from support.waiting import wait_for
from wattgram import Client, InputError, Refused


@pytest.fixture
def broker():
    with Mosquitto() as running:
        yield running


def test_it_polls_dispatches_and_raises_on_a_refusal(tmp_path, broker):
    def is_online():
        try:
            with Client("home", broker.url):
                return True
        except InputError:
            return False

    config = write_config(tmp_path, broker, "home", 'listen = "127.0.0.1:0"')
    with process("gateway", "run", config):
        wait_for(is_online, "the gateway")
        with Client("home", broker.url) as home:
            start = datetime.now(UTC) - timedelta(seconds=1)
            limit = home.request(op="limit", power_kw=7, start=start, duration_s=600)
            assert home.request(op="status")["limit_kw"] == 7
            with pytest.raises(Refused) as refusal:
                home.request(op="cancel", instruction="another")
            assert refusal.value.code == "not_found"
            assert home.request(op="cancel", instruction=limit["id"]) == {"cancelled": 1}
    with pytest.raises(InputError, match="not connected"):
        home.request(op="status")


def test_a_broker_that_is_wrong_or_absent_is_named():
    with pytest.raises(InputError, match="mqtt://HOST:PORT"):
        Client("home", "localhost")
    with pytest.raises(InputError, match="passwrod"):
        Client("home", passwrod="x")
    with (
        pytest.raises(InputError, match="127.0.0.1"),
        Client("home", f"mqtt://127.0.0.1:{free_port()}"),
    ):
        pass
