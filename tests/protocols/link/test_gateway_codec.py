"""The gateway's short way gives what the boards' own codec gives."""

from random import Random

from wattgram_protocols.link import gateway_codec, messages


def test_it_agrees_with_the_boards_codec_for_every_type_and_length():
    rng, kinds = Random(1), set()
    for code in range(10):
        for length in range(130):
            payload = (bytes([code]) + rng.randbytes(length))[:length]
            expected, found = messages.decode(payload), gateway_codec.decode(payload)
            assert (found, type(found)) == (expected, type(expected))
            if found:
                kinds.add(type(found))
                assert gateway_codec.encode(found) == messages.encode(found)
    assert {messages.Report, messages.Order} < kinds
