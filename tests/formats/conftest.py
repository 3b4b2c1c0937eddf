"""Each numbered folder holds files as that release wrote them. Add folders; never edit one."""

import shutil
from pathlib import Path

import pytest


def _copy(release, folder):
    """A copy, because opening a database migrates it."""
    return Path(shutil.copytree(Path(__file__).with_name(release), folder / release))


@pytest.fixture
def kept(tmp_path):
    return _copy("0.1", tmp_path)


@pytest.fixture
def kept_0_2(tmp_path):
    """Only the formats that 0.2 changed or added."""
    return _copy("0.2", tmp_path)
