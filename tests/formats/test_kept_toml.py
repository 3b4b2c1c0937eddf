"""Configurations and scenarios of each release still load, and mean what they did."""

import tomllib
from datetime import time
from pathlib import Path

import pytest
from pydantic import SecretStr

from wattgram_edge.coordinator import CoordinatorConfig
from wattgram_edge.field.invitation import Invitation
from wattgram_edge.gateway import GatewayConfig
from wattgram_simulator.scenarios.catalogue import load_spec


def by_key(model):
    aliases = {name: field.alias for name, field in type(model).model_fields.items()}
    return {aliases.get(name) or name: value for name, value in model}


def assert_holds(loaded, written, folder, key=""):
    """Every value in the file comes out, with paths taken from the file's folder."""
    if isinstance(written, dict):
        fields = loaded if isinstance(loaded, dict) else by_key(loaded)
        for name, value in written.items():
            assert_holds(fields[name], value, folder, f"{key}.{name}")
    elif isinstance(loaded, frozenset):
        assert loaded == set(written), key
    elif isinstance(written, list):
        for one, other in zip(loaded, written, strict=True):
            assert_holds(one, other, folder, key)
    elif isinstance(loaded, Path):
        assert loaded == folder / written, key
    elif isinstance(loaded, SecretStr):
        assert loaded.get_secret_value() == written, key
    else:
        assert loaded == (time.fromisoformat(written) if isinstance(loaded, time) else written), key


def check(loaded, path):
    assert_holds(loaded, tomllib.loads(path.read_text(encoding="utf-8")), path.parent)
    return loaded


def test_a_gateways_configuration(kept):
    config = check(GatewayConfig.load(kept / "gateway.toml"), kept / "gateway.toml")
    assert (config.broker.host, config.broker.port) == ("broker.example", 8884)
    assert config.broker.read_password() == "dummy-password"
    assert config.home_assistant.broker.port == 8883
    battery, charger, meter = config.modbus
    assert battery.setpoint.encode(-5000) == [5000, 0]
    assert charger.setpoint.encode(7360) == [32]
    assert (meter.port, meter.unit, meter.power.decode([0x447A, 0])) == (502, 1, 1000)


def test_a_coordinators_configuration(kept):
    config = check(CoordinatorConfig.load(kept / "coordinator.toml"), kept / "coordinator.toml")
    assert config.web.enabled and not config.broker.uses_tls


def test_a_scenario(kept):
    spec = check(load_spec(str(kept / "scenario.toml"), {}, ()), kept / "scenario.toml")
    assert [part.stop - part.start for part in spec.slices.values()] == [20] + [10] * 6


@pytest.mark.parametrize(
    ("name", "load"),
    [
        ("gateway.toml", GatewayConfig.load),
        ("building.toml", GatewayConfig.load),
        ("coordinator.toml", CoordinatorConfig.load),
        ("elm.invitation", Invitation.read),
    ],
)
def test_a_configuration_of_0_2(kept_0_2, name, load):
    (kept_0_2 / "dummy.password").chmod(0o600)
    check(load(kept_0_2 / name), kept_0_2 / name)


def test_each_kind_of_scenario_that_0_2_added(kept_0_2):
    paths = sorted((kept_0_2 / "scenarios").iterdir())
    assert len([check(load_spec(str(path), {}, ()), path) for path in paths]) == 10
