"""Frames that wait in the socket together are handled in one turn."""

import asyncio
import socket
from contextlib import closing

from wattgram_edge.gateway.udp import UdpPort


def test_answers_keep_their_order_and_a_failure_costs_no_other_frame_its_own(caplog):
    def echo(frame, reply):
        reply(b"%d" % int(frame))

    async def scenario():
        with closing(UdpPort("127.0.0.1:0")) as port, socket.socket(type=socket.SOCK_DGRAM) as end:
            end.setblocking(False)
            for frame in (b"1", b"broken", b"2", b"3"):
                end.sendto(frame, port.address)
            port.start(echo)
            async with asyncio.timeout(10):
                answers = [await asyncio.get_running_loop().sock_recv(end, 9) for _ in range(3)]
            port.stop()
            return answers

    assert asyncio.run(scenario()) == [b"1", b"2", b"3"]
    assert "could not be handled" in caplog.text
