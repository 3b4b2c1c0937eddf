"""The generated pages say what the code does."""

import pytest

from reference import settings
from reference.pages import DOCS, pages
from wattgram_edge.gateway.config import GatewayConfig


def test_no_generated_page_is_stale():
    stale = [name for name, text in pages().items() if (DOCS / name).read_text("utf-8") != text]
    assert not stale, "run `make docs`"


def test_defaults_are_shown_as_a_user_types_them():
    page = "\n".join(settings.page())
    for line in ("`setpoint` (52; 20 °C)", "`periods.from`", "`recall` (true)", r"`database`\*"):
        assert f"\n- {line}" in page


def test_a_key_with_no_meaning_is_refused(monkeypatch):
    class Wider(GatewayConfig):
        unexplained: int = 0

    monkeypatch.setattr(settings, "GatewayConfig", Wider)
    with pytest.raises(ValueError, match="Wider.unexplained needs a docstring"):
        settings.page()
