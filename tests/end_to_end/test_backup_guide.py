"""The backup commands of docs/upkeep.md: a site outlives its gateway's machine."""

import re
import shutil

import pytest

from support.how_to import DOCS, Laptop, commands
from support.virtual_board import VirtualBoard
from support.waiting import wait_for


@pytest.mark.slow
@pytest.mark.waits
def test_a_board_comes_back_to_a_restored_gateway_at_another_address(tmp_path):
    laptop = Laptop(tmp_path)
    old, new, stick = tmp_path / "old", tmp_path / "new", tmp_path / "stick"
    laptop.init("old")
    laptop.write_secret("wifi.password", "12345678")
    (table,) = re.findall(r"```toml\n(.*?)```", (DOCS / "upkeep.md").read_text("utf-8"), re.DOTALL)
    with (old / "gateway.toml").open("a") as file:
        file.write(table.replace("/mnt/usb/wattgram", str(stick)))
    (back_up,), (restore, run, doctor) = (commands("upkeep.md", h) for h in ("Back up", "Restore"))

    def online():
        return laptop.ask("list")["boards"][0]["online"]

    with VirtualBoard(tmp_path, "pico-w-water-heater") as board:
        laptop.own["/var/lib/wattgram/gateway.toml"] = old / "gateway.toml"
        with laptop.gateway(run) as gateway:
            wait_for(lambda: "backed up to" in laptop.log.read_text(), "the scheduled backup")
            assert len(list(stick.iterdir())) == 1
            network = "--ssid Home --password-file wifi.password"
            laptop.at_site(f"enrol --name 'Flat 3' --port {board.port} {network}")
            laptop.at_site("boards set 'Flat 3' setpoint 50")
            assert "boards have been enrolled or revoked since" in laptop.run(doctor, None)
            assert "Boards: 1." in laptop.run(back_up)
            gateway.kill()
        shutil.rmtree(old)

        laptop.own["/var/lib/wattgram"] = new
        laptop.own["/var/lib/wattgram/gateway.toml"] = config = new / "gateway.toml"
        laptop.run(restore)
        link = f":{laptop.link_port}"
        config.write_text(config.read_text().replace(f"127.0.0.1{link}", f"127.0.0.2{link}"))
        with laptop.gateway(run):
            wait_for(online, "the board", 120)
            assert laptop.at_site("boards get all setpoint") == "Flat 3: setpoint 50.0\n"
            assert re.search(r"ok +backup +the last, .*home.backup", laptop.run(doctor, None))
