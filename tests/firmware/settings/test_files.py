import shutil
from pathlib import Path

from wattgram_firmware.settings.store import Settings
from wattgram_firmware.settings.table import rows

HERE = Path(__file__).parent


def test_the_first_format_still_opens(root):
    shutil.copy(HERE / "format-1.dat", root + "settings.dat")
    settings = Settings(root, False)
    assert not settings.problem
    assert settings.get("key") == bytes(range(16))
    assert (settings.get("ssid"), settings.get("password")) == ("Café Müller", "not a real one")
    config = settings.config()
    assert (config.low_mc, config.set_mc, config.high_mc) == (56900, 60000, 63100)
    assert config.hygiene and config.clock_ppm == -12


def test_the_store_on_micropython(micropython, tmp_path):
    tests = HERE / "test_store.py"
    ran = micropython(HERE.parents[1] / "support/both_runtimes.py", tests, tmp_path)
    assert len(ran.split()) == tests.read_text().count("\ndef test_")


def test_a_power_cut_at_any_byte_of_littlefs_leaves_the_old_or_the_new(micropython):
    boots = [line.strip() for line in micropython(HERE / "littlefs_cuts.py").splitlines()]
    assert len(boots) > 200
    assert set(boots) == {f"old 1 {b'k' * 16}", f"new 2 {b'k' * 16}"}


def test_the_manual_has_every_setting():
    manual = (HERE.parents[2] / "docs/reference/settings.md").read_text()
    assert [row[0] for row in rows(False) if f"`{row[0]}`" not in manual] == []
