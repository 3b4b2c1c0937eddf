import json
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from wattgram_simulator import compiled

RUNS = Path(__file__).with_name("compiled_runs.py")


def python(*words, **environment):
    environment = os.environ | {"WATTGRAM_COMPILED": "1"} | environment
    command = [sys.executable, "-P", *map(str, words)]
    return subprocess.run(command, env=environment, capture_output=True, text=True)


@pytest.mark.slow
def test_the_compiled_build_gives_the_plain_results_to_the_last_bit():
    if not shutil.which(sysconfig.get_config_var("CC").split()[0]):
        pytest.skip("no C compiler here")
    done = [python(RUNS, WATTGRAM_COMPILED=value) for value in "01"]
    assert not any(each.returncode for each in done), [each.stderr for each in done]
    plain, fast = (json.loads(each.stdout) for each in done)
    assert all(file.endswith(".py") for file in plain["files"])
    assert not any(file.endswith(".py") for file in fast["files"])
    assert all(total_kw > 0 for _, total_kw, *_ in plain["runs"])
    assert fast["runs"] == plain["runs"]
    assert fast["subclass"] == plain["subclass"] == [2, 3000]


def test_an_edit_to_a_constant_that_is_compiled_in_needs_another_build():
    files = compiled.sources()
    before = compiled.folder_for(files)
    assert compiled.folder_for(dict(files)) == before
    path = Path("wattgram_protocols/link/messages.py")
    files[path] = files[path].replace(b"GRANT = const(1)", b"GRANT = const(5)")
    assert compiled.folder_for(files) != before


def test_plain_and_compiled_modules_are_never_mixed():
    done = python("-c", "import wattgram_firmware.control.timer, wattgram_simulator")
    assert "control.timer is already loaded as plain Python" in done.stderr
