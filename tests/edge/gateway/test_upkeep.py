"""Settings and replacement through a real gateway, with the whole firmware in this process."""

import asyncio
import json
import logging
from contextlib import AsyncExitStack, asynccontextmanager

import pytest

from support.admin_site import admin_site
from support.console_rig import Rig
from support.fake_hardware import FakeHardware
from support.services import until
from wattgram_edge.field.succession import Predecessor, check_name, inherited
from wattgram_edge.gateway.board_settings import BoardSettings
from wattgram_edge.household.devices import Change, Household
from wattgram_edge.programs.charge import Charge
from wattgram_firmware.udp import Udp
from wattgram_protocols.errors import InputError
from wattgram_simulator.virtual.heater import Heater, HeaterSpec

KEY = bytes(range(16))


def id_of(number):
    return bytes([number]) * 8


class Building:
    def __init__(self, site, folder, stack):
        self.site, self.boards = site, site.gateway.boards
        self._folder, self._stack = folder, stack

    async def add(self, number, name, **settings):
        hardware, port = FakeHardware(), self.site.gateway.address[1]
        hardware.id = id_of(number)
        hardware.connect = lambda _: Udp("127.0.0.1", port)
        rig = Rig(f"{self._folder}/{number}-", hardware=hardware)
        rig.ask("load " + json.dumps({"name": name, "key": KEY.hex(), **settings}))
        self._stack.callback(lambda: rig.app._transport.close())
        await self._start(number, name, rig.app.run())
        return rig

    async def add_released(self, number, name):
        """Like release 0.1.0, a light board does not say that it takes settings."""
        spec = HeaterSpec(
            id_of(number).hex(), KEY.hex(), self.site.gateway.address[1], 52000, 0, {}
        )
        await self._start(number, name, Heater(spec).run(5))

    async def _start(self, number, name, running):
        await self.boards.enrol(id_of(number), KEY, name)
        self._stack.callback(asyncio.create_task(running).cancel)
        await until(lambda: self.boards.enrolled[id_of(number)].version)

    def copy(self, number):
        return BoardSettings.copy(self.boards.enrolled[id_of(number)]) or {}


@asynccontextmanager
async def building(folder):
    async with admin_site(folder) as site, AsyncExitStack() as stack, asyncio.timeout(60):
        yield Building(site, folder, stack)


def test_all_goes_on_past_a_released_and_an_offline_board(tmp_path, capsys, caplog):
    async def scenario():
        async with building(tmp_path) as house:
            rig = await house.add(1, "Flat 1")
            await house.add_released(2, "Flat 2")
            await house.boards.enrol(id_of(3), KEY, "Flat 3")
            assert await house.site.command("boards", "set", "all", "SetPoint", "122F") == 1
            assert rig.controller.config.set_mc == 50_000

    with caplog.at_level(logging.INFO):
        asyncio.run(scenario())
    out, err = capsys.readouterr()
    assert out == "Flat 1: setpoint 50.0 (was 52.0), low 46.9 (was 48.9), high 53.1 (was 55.1)\n"
    assert "Flat 2 runs firmware" in err and "update it first" in err
    assert "Flat 3 is offline" in err and "2 of 3 boards failed" in err
    assert "0101010101010101 (Flat 1): set setpoint from 52.0 to '122F'" in caplog.text


def test_bad_input_names_its_cause_and_changes_nothing(tmp_path, capsys, caplog):
    async def scenario():
        async with building(tmp_path) as house:
            rig = await house.add(1, "Flat 1")
            await house.boards.enrol(id_of(2), KEY, "Flat 2")
            before = rig.ask("get")
            for words, cause in (
                (("Flat 9", "frost", "7"), "no board has the id or name"),
                (("Flat 1", "frost", "7", "low"), "one value"),
                (("Flat 1", "frost", "7", "rated_w", "lots"), "rated_w takes 100 to 30000 W"),
                (("Flat 1", "pasword", "a secret!"), "No such setting"),
                (("Flat 1", "password", "a secret!"), "boards wifi"),
                (("Flat 1", "key", "a secret!"), "wattgram enrol"),
                (("Flat 1", "name", "flat 2"), "already named"),
                (("Flat 1", "name", "x\0mixing_valve"), "control characters"),
                (("Flat 1", "name", "x" * 300), "longer than"),
                (("all", "name", "x"), "one at a time"),
            ):
                assert await house.site.command("boards", "set", *words) == 1
                assert cause in capsys.readouterr().err
            assert await house.site.command("boards", "get", "Flat 1", "colour") == 1
            assert "no setting 'colour'" in capsys.readouterr().err
            assert rig.ask("get") == before

    with caplog.at_level(logging.INFO):
        asyncio.run(scenario())
    assert "a secret!" not in caplog.text and "No such setting" in caplog.text


def test_the_copy_follows_the_console_and_outlasts_a_restart(tmp_path, capsys):
    async def scenario():
        async with building(tmp_path) as house:
            rig = await house.add(1, "Flat 1", volume_l=80)
            await until(lambda: house.copy(1).get("volume_l") == 80)
            rig.ask("set volume_l 120")
            await until(lambda: house.copy(1)["volume_l"] == 120)
            await house.site.ask("settings_set", board="flat 1", settings={"name": "Loft"})
        async with building(tmp_path) as house:
            assert await house.site.command("boards", "get", "Loft", "volume_l") == 0

    asyncio.run(scenario())
    assert capsys.readouterr().out == "Loft (does not answer: as last read): volume_l 120\n"


def test_the_names_that_are_kept_for_pages_follow_every_change(tmp_path):
    async def scenario():
        async with building(tmp_path) as house:
            links = house.site.gateway._homes.links

            def homes():
                return sorted(links.homes().values())

            assert homes() == []
            await house.boards.enrol(id_of(2), KEY, "Flat 2")
            assert [home.name for home in homes()] == ["Flat 2"]
            rig = await house.add(1, "Flat 1")
            assert links.homes() is links.homes()
            house.boards.rename(id_of(2), "Loft")
            assert [home.name for home in homes()] == ["Flat 1", "Loft"]
            rig.ask("set name Cellar")
            await until(lambda: homes()[0].name == "Cellar")
            await house.boards.replace(id_of(2), id_of(1))
            assert homes() == [(f"device {id_of(2).hex()}", "Cellar")]

    asyncio.run(scenario())


def test_a_replacement_takes_over_what_the_gateway_keeps(tmp_path):
    old, new = id_of(1), id_of(2)

    async def scenario():
        async with building(tmp_path) as house:
            await house.boards.enrol(old, KEY, "Flat 3")
            house.boards.note_rating(old, 6000)
            house.site.gateway._site.roster.charges[repr(old)] = Charge((900.0, 2000.0))
            with pytest.raises(InputError, match="add --replace"):
                await asyncio.to_thread(check_name, house.site.call, "flat 3", new.hex(), print)
            await house.boards.enrol(new, KEY, "Flat 3")
            await house.site.ask("replace", board=old.hex(), by=new.hex())
        async with building(tmp_path) as house:
            gateway, roster = house.site.gateway, house.site.gateway._site.roster
            assert [*house.boards.enrolled] == [new] and roster.unheard_w == {new: 6000}
            rig = await house.add(2, "Flat 3")
            assert roster.boards[new].charge.learned == (900, 2000)
            gateway._households[old.hex()] = "Ground floor"
            assert roster.identify(new) == ("Flat 3", "Ground floor")
            # The old board is mended, and goes into another flat.
            mended = await house.add(1, "Flat 4")
            household = Household(house.boards, roster, {})
            ids = {
                n: household.device(id, n, with_settings=False).id
                for id, n in household.names().items()
            }
            assert ids["Flat 3"] == old.hex() != ids["Flat 4"]
            await household.change(old.hex(), Change(set_c=45.0))
            await household.change(ids["Flat 4"], Change(set_c=47.0))
            assert (rig.get("setpoint"), mended.get("setpoint")) == (45_000, 47_000)

    asyncio.run(scenario())


@pytest.mark.parametrize(
    ("room", "own", "valve", "differences"),
    [
        (False, {"link": "rs485", "baud": 9600, "rise_s": 9000}, None, {"link": "wifi"}),
        (False, {"lower_probe": "a" * 16, "upper_probe": "b" * 16, "low": 40}, None, {}),
        (False, {"mixing_valve": 1, "setpoint": 60}, True, {}),
        (
            False,
            {"mixing_valve": 1, "setpoint": 60},
            False,
            {"mixing_valve": 0, "low": 50.8, "setpoint": 53.9, "high": 57},
        ),
        (
            False,
            {"mixing_valve": 1, "low": 30, "setpoint": 60, "high": 65},
            False,
            {"mixing_valve": 0, "setpoint": 52, "high": 57},
        ),
        (True, {"mode": "cool", "setpoint": 20}, None, {}),
        (True, {"mode": "off", "band": 0.5}, None, {}),
    ],
)
def test_a_new_board_accepts_the_old_ones_settings(tmp_path, room, own, valve, differences):
    old, new = Rig(f"{tmp_path}/old-", room), Rig(f"{tmp_path}/new-", room)
    assert old.ask("load " + json.dumps(own))["ok"]
    before = old.ask("get")["settings"]
    changes = inherited(Predecessor("", before), new.ask("get")["settings"], valve, print)
    assert new.ask("load " + json.dumps(changes))["ok"]
    assert new.ask("get")["settings"] == before | differences
    other = Rig(f"{tmp_path}/other-", not room).ask("get")["settings"]
    with pytest.raises(InputError, match="Flash it as that kind"):
        inherited(Predecessor("", before), other, valve, print)
