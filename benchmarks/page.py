"""An operator's page that is left open."""

import json
import threading
from http.client import HTTPConnection
from typing import Any, Self


class OpenPage:
    """Asks for the state a second after each answer, as the page's script does."""

    def __init__(self, port: int) -> None:
        self._connection = HTTPConnection("127.0.0.1", port, timeout=30)
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._poll)
        self._body = b"{}"

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closed.set()
        self._thread.join()
        self._connection.close()

    def state(self) -> Any:
        assert self._thread.is_alive(), "the page has lost its gateway"
        return json.loads(self._body)

    def _poll(self) -> None:
        while not self._closed.wait(1):
            self._connection.request("GET", "/page/state")
            response = self._connection.getresponse()
            self._body = response.read()
            assert response.status == 200, self._body
