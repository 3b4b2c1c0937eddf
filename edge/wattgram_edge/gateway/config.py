"""A gateway's TOML file."""

from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from wattgram_edge.gateway.admin import AdminConfig
from wattgram_edge.gateway.backup.config import BackupConfig
from wattgram_edge.gateway.bacnet.config import BuildingConfig
from wattgram_edge.gateway.modbus.config import DeviceConfig
from wattgram_edge.gateway.pi import PiConfig
from wattgram_edge.gateway.plugged import PluggedConfig
from wattgram_edge.gateway.policy_process import placed_policy
from wattgram_edge.gateway.prices.config import PricesConfig
from wattgram_edge.gateway.rs485 import BusConfig
from wattgram_edge.gateway.updates import UpdatesConfig
from wattgram_edge.household.config import HomeAssistantConfig
from wattgram_edge.openadr.config import OpenAdrConfig
from wattgram_edge.programs.catalogue import ProgramConfig
from wattgram_edge.programs.frequency.reserve import ReservePolicy
from wattgram_edge.programs.packets import PacketPolicy
from wattgram_edge.programs.savings.tariff import Tariff
from wattgram_edge.service.address import split_address
from wattgram_edge.service.config import ServiceConfig

__all__ = ["GatewayConfig"]


class GatewayConfig(ServiceConfig):
    """docs/reference/settings.md explains each key."""

    listen: str = "0.0.0.0:9288"
    """The UDP address for boards."""
    limit_kw: float | None = Field(default=None, ge=0, le=1e9, strict=True)
    """Nothing is granted past it. It is not overload protection."""
    largest_board_kw: float = Field(default=30, ge=0.1, le=1000, strict=True)
    """A board that reports a quarter more is turned away."""
    packets: PacketPolicy = PacketPolicy()
    program: ProgramConfig = ProgramConfig()
    tariff: Tariff | None = None
    prices: PricesConfig | None = None
    openadr: OpenAdrConfig | None = None
    reserve: ReservePolicy = ReservePolicy()
    services: frozenset[Literal["response", "regulation", "ramp"]] = frozenset(
        ("response", "regulation", "ramp")
    )
    """What a coordinator is offered."""
    admin: AdminConfig | None = None
    rs485: tuple[BusConfig, ...] = ()
    modbus: tuple[DeviceConfig, ...] = ()
    device: tuple[PluggedConfig, ...] = ()
    building: BuildingConfig | None = None
    households: dict[str, tuple[str, ...]] = {}
    """Each household's devices, as in `"Flat 3" = ["Tank", "Hall"]`."""
    share_households: bool = Field(default=False, strict=True)
    """Tell settlements over MQTT each household's name, energy and opt-outs."""
    updates: UpdatesConfig | None = None
    backup: BackupConfig = BackupConfig()
    pi: PiConfig | None = None
    home_assistant: HomeAssistantConfig | None = None

    @classmethod
    def load(cls, path: Path) -> Self:
        config, folder = super().load(path), path.absolute().parent
        placed = {
            "admin": config.admin and config.admin.relative_to(folder),
            "rs485": tuple(bus.relative_to(folder) for bus in config.rs485),
            "device": tuple(each.relative_to(folder) for each in config.device),
            "program": placed_policy(config.program, folder),
            "prices": config.prices and config.prices.relative_to(folder),
            "openadr": config.openadr and config.openadr.relative_to(folder),
            "updates": config.updates and config.updates.relative_to(folder),
            "backup": config.backup.read_from(path.absolute()),
            "home_assistant": config.home_assistant and config.home_assistant.relative_to(folder),
        }
        return config.model_copy(update=placed)

    @model_validator(mode="before")
    @classmethod
    def _saves_on_a_tariff(cls, table: Any) -> Any:
        if isinstance(table, dict) and (table.get("tariff") or table.get("prices")):
            program = table.get("program", {})
            if isinstance(program, dict) and "policy" not in program:
                return {**table, "program": {"name": "savings", **program}}
        return table

    @field_validator("listen")
    @classmethod
    def _is_address(cls, listen: str) -> str:
        split_address(listen)
        return listen

    @field_validator("modbus")
    @classmethod
    def _are_distinct(cls, devices: tuple[DeviceConfig, ...]) -> tuple[DeviceConfig, ...]:
        if sum(device.kind == "meter" for device in devices) > 1:
            raise ValueError("a site has one meter: keep the one at its grid connection")
        driven = [
            (d.host, d.port, d.unit, d.setpoint.address) for d in devices if d.kind != "meter"
        ]
        if len(set(driven)) < len(driven):
            raise ValueError("two devices share one setpoint register: check host, port and unit")
        return devices

    @model_validator(mode="after")
    def _names_each_device_once(self) -> Self:
        names = [each.name for each in self.modbus] + [each.name for each in self.device]
        if len(set(names)) < len(names):
            raise ValueError("each device needs a name of its own")
        listed = [device for devices in self.households.values() for device in devices]
        if twice := {device for device in listed if listed.count(device) > 1}:
            raise ValueError(f"households: {min(twice)} is listed more than once")
        return self

    @model_validator(mode="after")
    def _has_its_tables(self) -> Self:
        if self.program.policy and not self.program.policy.source:
            raise ValueError('program.policy needs a source, such as "my_policy.py:MyPolicy"')
        if self.home_assistant and not (self.home_assistant.broker or self.broker):
            raise ValueError("Home Assistant needs a broker: add a [home_assistant.broker] table")
        if self.building and (self.modbus or self.device or self.rs485 or self.program.policy):
            raise ValueError(
                "a building needs a gateway of its own, with no other device or policy"
            )
        if self.updates and not self.admin:
            raise ValueError("updates arrive through the admin port: add an [admin] table")
        return self
