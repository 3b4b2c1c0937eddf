"""A board takes up the files that release 0.2 left on its flash."""

from types import SimpleNamespace

from support.console_rig import Rig
from wattgram_firmware.settings import heat_pumps
from wattgram_firmware.settings.store import Settings


def test_a_tank_keeps_its_probes_its_pause_and_the_bound_that_a_limit_had_stopped(
    kept_0_2, monkeypatch
):
    monkeypatch.setattr("wattgram_firmware.app.Console", lambda _: None)
    rig = Rig(f"{kept_0_2}/tank/")
    names = "upper_probe", "starts_a_day", "next_ssid", "setpoint", "high"
    assert [*map(rig.get, names)] == ["28000000000000b2", 48, "Neu", 56_000, 57_000]
    assert (rig.app.settings.problem, rig.controller.occupant.pause_s) == ("", 3 * 86_400)
    rig.app.settings.change({"setpoint": 50_000})
    assert rig.get("high") == 53_100


def test_a_heat_pump_keeps_its_wiring_and_its_set_point_for_each_mode(kept_0_2):
    equipment = SimpleNamespace(rows=heat_pumps.thermostat_rows)
    settings = Settings(f"{kept_0_2}/heat-pump/", True, equipment)
    names = "mode", "setpoint", "valve", "backup_w", "fan", "dead_band"
    assert [*map(settings.get, names)] == ["auto", 19_000, "b", 5000, "on", 2000]
    settings.change({"mode": "cool"})
    assert settings.get("setpoint") == 25_000
