"""What the firmware needs from a board, and what its parts need from `App`.

For type checking only: never loaded on a board.
"""

from collections.abc import Callable
from typing import Any, Protocol

from wattgram_firmware.control.config import Config
from wattgram_firmware.control.controller import Controller
from wattgram_firmware.journal import Journal
from wattgram_firmware.placement import Placement
from wattgram_firmware.settings.store import Settings
from wattgram_firmware.settings.table import Row


class Transport(Protocol):
    """Carries whole frames, and may lose any. No call may block or raise."""

    def send(self, frame: bytes) -> None: ...

    def receive(self) -> bytes | None:
        """Return a frame that has arrived, else None. With none, it allocates nothing."""

    def heard(self) -> None:
        """The frame last received has proved to be from the gateway."""

    def silent(self) -> None:
        """The gateway does not answer, and the next frame sent offers a handshake."""

    def close(self) -> None: ...


class LinkSettings(Protocol):
    """The settings, or a `Move` that puts another Wi-Fi network in their place."""

    def get(self, name: str) -> Any: ...


class Appliance(Protocol):
    """What the control loop uses. No call may block for much more than a mains cycle."""

    def drive(self, state: int) -> None:
        """Set the outputs to OFF, HEAT or COOL."""

    def temperature_mc(self) -> int | None:
        """Return a reading that is new and sound, else None. Called every second."""

    def upper_mc(self) -> int | None:
        """The same for a tank's upper probe. Called only where the settings name one."""

    def power_w(self) -> int | None:
        """Return the meter's reading if there is a new one, else None. Called every second."""

    def next_crossing_us(self) -> int:
        """Return the time of the oldest unread rising zero crossing, modulo 2^30, or -1."""


class Equipment(Protocol):
    """An appliance that needs more than a call for heat. Only its own board loads its code."""

    asked: str
    """The settings that the guided set-up asks for."""

    def rows(self, rows: tuple[Row, ...]) -> tuple[Row, ...]:
        """Return this board's settings, given the usual ones."""

    def controller(
        self, config: Config, now_ms: int, random_bits: Callable[[int], int]
    ) -> Controller:
        """Make the board's controller. Called once, before `configure` and `poll`."""

    def configure(self, settings: Settings) -> None: ...

    def drive(self, state: int) -> None:
        """As an `Appliance`'s. An interrupt may call it with OFF."""

    def poll(self) -> None:
        """Called on every turn of the loop, after the controller's step."""

    def status(self) -> tuple[tuple[str, Any], ...]:
        """Names and values for the console. A `why` replaces the sentence that it starts with."""

    def diagnose(self) -> tuple[bool, str]: ...


class Described(Protocol):
    """What a board is."""

    name: str
    """Of its pin map, or empty while none has been chosen."""
    room: bool
    """Whether it is a room thermostat, not a water heater."""
    abilities: int
    """As in the link's Description."""


class Hardware(Appliance, Described, Protocol):
    """A whole board."""

    id: bytes
    """Eight bytes, from the chip."""
    lost_power: bool
    """Whether this boot follows a loss of power, and not a reset or an update."""
    equipment: Equipment | None

    def poll(self) -> None:
        """Move the drivers on, and feed the watchdog. Called on every turn of the loop."""

    def configure(self, settings: Settings) -> None:
        """Take the settings that concern the drivers. Called at boot, and after each change."""

    def connect(self, settings: LinkSettings) -> Transport | None:
        """Start the link that the settings describe, or return None if they are incomplete."""

    def pressed(self) -> bool:
        """Whether the button is down."""

    def light(self, on: bool) -> None: ...

    def diagnose(self) -> list[tuple[str, bool, str]]:
        """For each fitted part: its name, whether it is well, and what it shows or what to do."""

    def probes(self) -> list[tuple[str, int | None]]:
        """Search a tank's 1-Wire bus, and return each probe's id in hex and its latest reading."""

    def become(self, name: str) -> None:
        """Choose the pin map for the next boot, or raise ValueError with the names."""

    def restart(self) -> None:
        """Switch the outputs off, and reboot."""


class Sending(Protocol):
    """The way to the gateway, which is an `Uplink`."""

    def send(self, message: tuple[Any, ...]) -> None: ...

    def send_payload(self, payload: bytes) -> None: ...


class Controlling(Protocol):
    """The control loop, which is a `Loop`."""

    controller: Controller

    @property
    def uplink(self) -> Sending | None: ...


class Answering(Protocol):
    """What `answers` needs. It keeps its state here, since it does not stay in the heap."""

    settings: Settings
    journal: Journal
    wished: tuple[int, str]
    """The last wish's number, at first -1, and why it was refused."""
    saves: tuple[int, int]
    """A day since boot, and how many of a gateway's changes were saved on it."""

    @property
    def loop(self) -> Controlling: ...

    @property
    def hardware(self) -> Described: ...

    def apply(self) -> None:
        """Put the settings into effect."""


class Moving(Protocol):
    """A change of Wi-Fi network, which is a `Move`."""

    leaving: bool

    def begin(self) -> None: ...


class Running(Answering, Protocol):
    """The whole firmware, which is an `App`, as its console and its updates see it."""

    root: str
    placement: Placement | None
    equipment: Equipment | None
    copied: bool
    """Whether the gateway has read the settings since they last changed."""

    @property
    def hardware(self) -> Hardware: ...

    @property
    def linked(self) -> bool: ...

    @property
    def move(self) -> Moving | None: ...
