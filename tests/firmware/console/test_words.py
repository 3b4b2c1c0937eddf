"""The console's words carry the link's codes as numbers."""

from wattgram_firmware.console import words
from wattgram_protocols.link import messages


def test_each_code_is_the_one_that_its_word_names():
    entries = [*words._entries(words._REASONS), *words._entries(words._ALARMS)]
    assert len(entries) > 20
    for code, (word, _) in entries:
        assert getattr(messages, word.upper()) == code
