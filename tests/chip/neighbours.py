"""Four boards that share the emulated one's RS-485 bus, and are all being updated."""

import os
from contextlib import suppress
from random import Random

from wattgram_protocols.link import envelope

_ADDRESSES, _OURS = (2, 3, 4, 5), 1
_BYTE_S = 10 / 115_200
_PIECE, _PROGRESS = 258, 45


class Neighbours:
    """They take the place of `site.carry`. `polling` is that of the real gateway's bus.

    `polls` counts those of the emulated board, and `delays_s` has the time to each of its answers.
    """

    def __init__(self, site, polling):
        self.polls, self.pieces, self.delays_s = 0, 0, []
        self._site, self._polling = site, polling
        self._reader, self._random = envelope.Reader(), Random(1)
        self._due_s = dict.fromkeys(_ADDRESSES, 0.0)
        self._has_progress = set()
        self._answer = self._polled_s = None
        for address in _ADDRESSES:
            polling.answered(site.pico.now_s, address, address, False)
        site.carry = self._carry

    def _carry(self):
        site, now = self._site, self._site.pico.now_s
        for address in [address for address, due_s in self._due_s.items() if due_s <= now]:
            self._polling.queue(now, address, self._random.randbytes(_PIECE))
            del self._due_s[address]
        with suppress(BlockingIOError):
            data = os.read(site.wire, 4096)
            site.bus.feed(data)
            for byte in data:
                if self._reader.feed(byte):
                    self._hear_poll(now + len(data) * _BYTE_S)
        if self._answer and now >= self._answer[0]:
            _, data, begun = self._answer
            # The board hears it as it is sent, and the gateway has it once it has ended.
            os.write(site.wire, data) if begun else site.bus.feed(data)
            self._answer = None if begun else (now + len(data) * _BYTE_S, data, True)
        if site.bus.sent:
            if self._polled_s is not None:
                self.delays_s.append(now - self._polled_s)
                self._polled_s = None
            del site.bus.sent[: os.write(site.wire, site.bus.sent)]

    def _hear_poll(self, ended_s):
        address, piece = self._reader.address(), self._reader.frame()
        self._polled_s = ended_s if address == _OURS else None
        self.polls += address == _OURS
        if address not in _ADDRESSES:
            return
        kind, frame = envelope.ANSWER, b""
        if piece:
            self.pieces += 1
            self._has_progress.add(address)
            kind = envelope.MORE
        elif address in self._has_progress:
            self._has_progress.remove(address)
            self._due_s[address] = ended_s + 0.04
            frame = bytes(_PROGRESS)
        data = envelope.wrap(address, kind, address, frame)
        self._answer = ended_s + self._random.uniform(0.002, 0.012), data, False
