"""The Pi's header through gpiozero, which picks lgpio or RPi.GPIO to drive it."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from wattgram_edge.gateway.pi.config import ContactConfig
from wattgram_protocols.errors import InputError, how_to_install

__all__ = ["Contact", "open_pin"]


@contextmanager
def open_pin(number: int, *, output: bool) -> Iterator[Any]:
    """An output that starts low, or a pulled-up input whose `value` is 1 when it is grounded."""
    try:
        import gpiozero
    except ImportError:
        raise InputError(f"the [pi] table needs gpiozero. {how_to_install('pi')}") from None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", gpiozero.PinFactoryFallback)
            # Not Button: RPi.GPIO's edge detection fails on recent kernels, and we poll anyway.
            device = (
                gpiozero.OutputDevice(number)
                if output
                else gpiozero.InputDevice(number, pull_up=True)
            )
    except (gpiozero.BadPinFactory, ImportError):
        raise InputError(
            "cannot reach any GPIO pins. On a Raspberry Pi, install lgpio (pip install lgpio) and "
            "put this user in the gpio group. Elsewhere, remove led_pin and [pi.contact]"
        ) from None
    except Exception as error:  # Each pin library raises types of its own.
        raise InputError(
            f"cannot use GPIO {number}: {error}. Check that nothing else holds the pin, and that "
            "this user is in the gpio group"
        ) from None
    with device:
        yield device


class Contact:
    """`limiting` follows the contact once it has held still for `debounce_s`."""

    def __init__(self, config: ContactConfig, closed: bool) -> None:
        self._config = config
        self.limiting = self._asks(closed)
        self._changed_s: float | None = None

    def sample(self, now: float, closed: bool) -> None:
        if self._asks(closed) == self.limiting:
            self._changed_s = None
        elif self._changed_s is None:
            self._changed_s = now
        elif now - self._changed_s >= self._config.debounce_s:
            self.limiting, self._changed_s = not self.limiting, None

    def _asks(self, closed: bool) -> bool:
        return closed == (self._config.limit_when == "closed")
