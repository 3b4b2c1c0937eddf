"""The fleet in a real HELICS federation."""

import json
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

import helics
import pytest

from support.simulate import simulate
from wattgram import InputError, Simulation, federate

EXAMPLE = Path(__file__).parents[2] / "examples" / "federate.py"
_numbers = count()


@contextmanager
def federation(sim, seconds, **sources):
    """Yield the other federate, and the fleet's run."""
    name = f"broker{next(_numbers)}"
    broker = helics.helicsCreateBroker("inproc", name, "-f 2")
    # Two federates that look for one shared core at the same moment can wait for ever.
    options = f"--coretype=inproc --broker={name} --corename={name}"
    with ThreadPoolExecutor(1) as thread:
        run = thread.submit(federate, sim, seconds, 10, options=f"{options}-fleet", **sources)
        info = helics.helicsCreateFederateInfo()
        helics.helicsFederateInfoLoadFromString(info, f"{options}-other --flags=uninterruptible")
        other = helics.helicsCreateCombinationFederate("other", info)
        try:
            yield other, run
        finally:
            other.disconnect()
    broker.disconnect()


def heaters():
    return Simulation("regulation", settings={"devices": 40}, lived_days=0)


def test_it_takes_requests_prices_and_voltage_and_gives_its_power():
    sim = heaters()
    with federation(sim, 900, voltage="v", price="p") as (other, run):
        volts, price = (other.register_global_publication(each, "double") for each in "vp")
        power = other.register_subscription("fleet/power_kw", "W")
        desk = other.register_global_endpoint("operator")
        other.enter_executing_mode()
        target = {"id": "t", "op": "target", "power_kw": 45, "duration_s": 3600}
        for request in (json.dumps(target), "not JSON", '{"id": 3, "op": "dance"}'):
            desk.send_data(request, "fleet/requests")
        price.publish(40.0)
        other.request_time(600)
        assert power.double == pytest.approx(45_000, abs=4500)
        answers = [json.loads(desk.get_message().data) for _ in range(3)]
        volts.publish(0.9)
        price.publish(250.0)
        other.request_time(900)
    assert answers[0]["result"]["op"] == "target"
    assert [(each["id"], "error" in each) for each in answers[1:]] == [(None, True), (3, True)]
    kw = run.result()
    assert kw[-20:].mean() / kw[40:60].mean() == pytest.approx(0.81, abs=0.03)
    standing = sim.request(op="instructions")["instructions"]
    assert [each["per_mwh"] for each in standing if each["op"] == "prices"] == [[250]]


def test_a_publication_that_nobody_has_is_named():
    with (
        federation(heaters(), 60, frequency="grid/typo") as (other, run),
        suppress(helics.HelicsException),
    ):
        other.enter_executing_mode()
        other.request_time(60)
    with pytest.raises(InputError, match="grid/typo"):
        run.result()


def test_volts_in_place_of_per_unit_stop_the_federation():
    with federation(heaters(), 600, voltage="v") as (other, run):
        volts = other.register_global_publication("v", "double")
        other.register_subscription("fleet/power_kw")
        other.enter_executing_mode()
        volts.publish(240.0)
        # HELICS tells the others by an error, or by granting them the end of time.
        with suppress(helics.HelicsException):
            assert other.request_time(600) > 1e9
    with pytest.raises(InputError, match="per unit, not 240"):
        run.result()


@pytest.mark.slow
def test_the_example_has_the_nadir_of_contingency(tmp_path):
    command = [sys.executable, EXAMPLE, "300"]
    printed = subprocess.run(command, capture_output=True, text=True, timeout=300, check=True)
    nadir_hz = float(re.search(r"nadir is ([\d.]+) Hz", printed.stdout)[1])
    summary, _ = simulate(tmp_path, "contingency", devices=300, duration_s=30)
    assert nadir_hz == pytest.approx(summary["nadir_hz"], abs=0.010)
