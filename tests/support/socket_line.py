"""The wire in a CTA-2045 socket, as the module's UART sees it."""

from wattgram_protocols import cta2045


class SocketLine:
    def __init__(self):
        self.unread, self.written = bytearray(), bytearray()

    def readinto(self, chunk):
        size = min(len(chunk), len(self.unread))
        chunk[:size], self.unread[:size] = self.unread[:size], b""
        return size or None

    def write(self, data):
        self.written += data


def frames_in(stream):
    """Each type or link answer, with its payload. The stream must end with a whole one."""
    reader = cta2045.Reader()
    found = [(kind, reader.payload) for byte in stream if (kind := reader.feed(byte))]
    assert not reader.end()
    return found
