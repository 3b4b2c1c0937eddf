"""The `[pi]` table. docs/reference/settings.md explains each key."""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

__all__ = ["ContactConfig", "MeterConfig", "PiConfig"]

_STRICT = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)
# GPIO 0 and 1 belong to a HAT's EEPROM.
_Gpio = Annotated[int, Field(ge=2, le=27)]
_Kilowatts = Annotated[float, Field(ge=0, le=1e9)]
_I2C_1_PINS = {2, 3}


class ContactConfig(BaseModel):
    model_config = _STRICT

    pin: _Gpio
    """The GPIO of a utility's contact."""
    limit_kw: _Kilowatts
    """The boards' limit while it asks."""
    limit_when: Literal["closed", "open"] = "closed"
    """With `open`, a broken wire applies the limit too."""
    debounce_s: float = Field(default=1.0, ge=0.05, le=60)
    """How long it must hold still."""


class MeterConfig(BaseModel):
    model_config = _STRICT

    bus: int = Field(default=1, ge=0, le=255)
    """The N of `/dev/i2c-N`."""
    counts_per_w: list[float] = Field(min_length=1, max_length=2)
    """Each clamp's scale; negative reverses it."""
    exports: bool = False
    """Whether the site generates."""
    site_limit_kw: _Kilowatts | None = None
    """A limit on the whole site."""
    fallback_kw: _Kilowatts = 0.0
    """What boards get while the meter is stale."""
    stale_s: float = Field(default=10.0, ge=1, le=600)
    """How long a reading counts."""

    @model_validator(mode="after")
    def _agrees(self) -> Self:
        if any(abs(counts) < 1e-3 for counts in self.counts_per_w):
            raise ValueError("counts_per_w cannot be zero: give one figure for each clamp in use")
        if self.site_limit_kw is not None and self.fallback_kw > self.site_limit_kw:
            raise ValueError("fallback_kw cannot be more than site_limit_kw")
        return self


class PiConfig(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    led_pin: Annotated[_Gpio, Field(strict=True)] | None = None
    """The status LED's GPIO."""
    contact: ContactConfig | None = None
    meter: MeterConfig | None = None

    @model_validator(mode="after")
    def _pins_differ(self) -> Self:
        contact_pin = self.contact.pin if self.contact else None
        if contact_pin and contact_pin == self.led_pin:
            raise ValueError("the LED and the contact need different pins")
        if self.meter and self.meter.bus == 1 and _I2C_1_PINS & {contact_pin, self.led_pin}:
            raise ValueError("GPIO 2 and 3 carry the meter's I2C bus: choose another pin")
        return self
