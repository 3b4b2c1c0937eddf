"""The `[building]` table of a gateway's configuration."""

import ipaddress
import re
from typing import Annotated, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from wattgram_edge.programs.building.points import Limits

__all__ = ["BuildingConfig"]

_ADDRESS = re.compile(r"([\d.]+)(?::(\d{1,5}))?")
_POINT = re.compile(r"analog-(?:input|output|value),(\d{1,7})(?:@(.+))?")
_HIGHEST_INSTANCE = 4_194_302


def _address(text: str) -> str:
    """With its port."""
    match = _ADDRESS.fullmatch(text)
    if not match or int(match[2] or 0) > 65535:
        raise ValueError("must be an IPv4 address, with a port unless it is 47808")
    host = ipaddress.IPv4Address(match[1])
    if host.is_multicast or host.is_reserved:
        raise ValueError("must be the address of one machine")
    return f"{host}:{match[2] or 47808}"


def _point(text: str) -> str:
    match = _POINT.fullmatch(text)
    if not match or int(match[1]) > _HIGHEST_INSTANCE:
        raise ValueError('must be like "analog-value,3", or "analog-input,1@192.0.2.7"')
    name = f"{text.partition(',')[0]},{int(match[1])}"
    return f"{name}@{_address(match[2])}" if match[2] else name


_Address = Annotated[str, AfterValidator(_address)]
_Point = Annotated[str, AfterValidator(_point)]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Powered(_Table):
    """A fan with its duct pressure, or the chiller plant with its water's temperature."""

    power: _Point
    """A point, such as `analog-input,1`."""
    set_point: _Point
    """The duct pressure, or a chiller's water temperature."""


class Zone(_Table):
    temperature: _Point
    """The point to read."""
    set_point: _Point
    """The point to write."""


class BuildingConfig(_Table):
    address: _Address
    """The BACnet/IP controller."""
    listen: _Address = "0.0.0.0:0"
    """The gateway's own end. Some controllers answer only port 47808."""
    device_id: int = Field(default=4_194_302, ge=0, le=_HIGHEST_INSTANCE)
    """The gateway's own id."""
    priority: int = Field(default=14, strict=True)
    """From 9 to 16, and used by nothing else."""
    poll_s: float = Field(default=2.0, ge=0.1, le=10)
    """For meters and pressures."""
    heartbeat: _Point | None = None
    """A point to change at each poll."""
    limits: Limits
    fans: tuple[Powered, ...] = Field(min_length=1)
    chillers: Powered
    """The whole plant."""
    zones: tuple[Zone, ...] = Field(min_length=1)

    @property
    def set_points(self) -> list[str]:
        """In the order of `SetPoints.flat`."""
        parts: list[Powered | Zone] = [*self.fans, *self.zones, self.chillers]
        return [each.set_point for each in parts]

    def placed(self, point: str) -> tuple[str, str]:
        """The address of a point's device, and its object there."""
        name, _, address = point.partition("@")
        return address or self.address, name

    @model_validator(mode="after")
    def _is_safe(self) -> Self:
        if not 9 <= self.priority <= 16:
            raise ValueError("priority must be from 9 to 16, so that the operator's 8 outranks it")
        written = [*self.set_points, *filter(None, [self.heartbeat])]
        read = [each.power for each in (*self.fans, self.chillers)]
        read += [zone.temperature for zone in self.zones]
        places = [self.placed(point) for point in written + read]
        for point in written + read:
            if places.count(self.placed(point)) > 1:
                raise ValueError(f"{point} is listed more than once")
            if point in written and point.startswith("analog-input"):
                raise ValueError(f"{point} is an input, and cannot be written")
        return self
