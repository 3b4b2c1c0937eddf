"""What the household's side needs of a gateway's enrolled boards."""

from collections.abc import Callable, Mapping
from typing import Protocol


class Labelled(Protocol):
    @property
    def label(self) -> str: ...

    @property
    def known_as(self) -> str: ...


class Boards(Protocol):
    listeners: dict[int, Callable[[bytes, bytes], None]]
    on_revoke: list[Callable[[bytes], None]]
    revision: int

    @property
    def enrolled(self) -> Mapping[bytes, Labelled]: ...

    def send(self, board_id: bytes, payload: bytes) -> None: ...
