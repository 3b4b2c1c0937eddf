"""Where a device keeps a quantity, and how it is spelt in 16-bit words."""

import math
import struct
from collections.abc import Sequence
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from wattgram_edge.devices.driver import Fault
from wattgram_edge.gateway.driven import Hiccup

__all__ = ["Fault", "Hiccup", "Register", "Setting", "State"]

_FORMATS = {"int16": ">h", "uint16": ">H", "int32": ">i", "uint32": ">I", "float32": ">f"}
# What SunSpec devices, and many others, give for "no reading".
_ABSENT = {
    "int16": (-(2**15), 2**15 - 1),
    "uint16": (2**16 - 1,),
    "int32": (-(2**31), 2**31 - 1),
    "uint32": (2**31 - 1, 2**32 - 1),
}
_MOST_WORDS = 125
_LARGEST_EXPONENT = 10


class Register(BaseModel):
    """The quantity is the number in the register, times `scale`, times `sign`."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    address: int = Field(ge=0, le=65535, strict=True)
    """As on the wire, from 0."""
    table: Literal["holding", "input"] = "holding"
    """Or `input`."""
    type: Literal["int16", "uint16", "int32", "uint32", "float32"] = "uint16"
    """Or `int16`, `uint32`, `int32`, `float32`."""
    word_order: Literal["big", "little"] = "big"
    """Or `little`."""
    scale: float = Field(default=1.0, ge=1e-9, le=1e9)
    """Multiplies the number."""
    sign: Literal[1, -1] = 1
    """Or -1."""
    scale_factor: int | None = Field(default=None, ge=0, le=65535, strict=True)
    """The address of a power of ten to multiply by as well, as SunSpec has."""

    @property
    def count(self) -> int:
        return struct.calcsize(_FORMATS[self.type]) // 2

    @property
    def block(self) -> range:
        """What one request reads, so that a scale factor is that of the value beside it."""
        other = self.address if self.scale_factor is None else self.scale_factor
        return range(min(self.address, other), max(self.address + self.count, other + 1))

    def decode_block(self, words: Sequence[int]) -> float:
        if self.scale_factor is None or len(words) != len(self.block):
            return self.decode(words)
        first = self.block.start
        factor = Register(address=self.scale_factor, type="int16")
        exponent = factor.decode([words[self.scale_factor - first]])
        if abs(exponent) > _LARGEST_EXPONENT:
            raise Fault(f"has no scale factor in register {factor.address}. Check the register map")
        return float(self.decode(words[self.address - first :][: self.count]) * 10**exponent)

    def decode(self, words: Sequence[int]) -> float:
        if len(words) != self.count:
            raise Fault(f"gives {len(words)} words for register {self.address}. Check its type")
        ordered = words if self.word_order == "big" else words[::-1]
        (number,) = struct.unpack(_FORMATS[self.type], struct.pack(f">{self.count}H", *ordered))
        if number in _ABSENT.get(self.type, ()) or not math.isfinite(number):
            raise Fault(f"has no reading in register {self.address}. Check the register map")
        return float(number * self.scale * self.sign)

    def encode(self, quantity: float) -> list[int]:
        """Rounds towards zero, so a device is never asked for more than was granted."""
        number = quantity * self.sign / self.scale + 0.0
        try:
            packed = struct.pack(
                _FORMATS[self.type], number if self.type == "float32" else int(round(number, 6))
            )
        except (struct.error, OverflowError):
            raise ValueError(
                f"register {self.address} cannot hold {quantity:g}: check its type, scale and sign"
            ) from None
        words = list(struct.unpack(f">{self.count}H", packed))
        return words if self.word_order == "big" else words[::-1]

    def check_writable(self, *quantities: float) -> None:
        if self.table != "holding":
            raise ValueError(f"register {self.address} is written, so it must be a holding one")
        if self.scale_factor is not None:
            raise ValueError(f"register {self.address} is written, so its scale must be fixed")
        for quantity in quantities:
            if not any(self.encode(quantity)) and quantity:
                raise ValueError(f"{quantity:g} is 0 in register {self.address}: check its scale")

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.address + self.count > 65536:
            raise ValueError("a 32-bit register cannot begin at the last address")
        if len(self.block) > _MOST_WORDS:
            raise ValueError(f"scale_factor must be within {_MOST_WORDS} words of its value")
        return self


class Setting(Register):
    """A fixed value to write."""

    value: float
    """What to write."""

    @model_validator(mode="after")
    def _can_be_written(self) -> Self:
        self.check_writable(self.value)
        return self


class State(Register):
    """True while the register holds one of `values`."""

    values: tuple[int, ...] = Field(min_length=1)
    """Those that mean yes."""
