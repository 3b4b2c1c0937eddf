"""What Home Assistant is told of a device: its entities, and their state."""

import hashlib
import json
import re

from wattgram_edge.household.devices import Device
from wattgram_protocols.mqtt import topics

__all__ = [
    "BOOST_MODE",
    "CHANGEOVER_MODE",
    "NORMAL_MODE",
    "configs",
    "config_topics",
    "slug",
    "state",
]

# A water heater's modes have to be ones that Home Assistant knows.
NORMAL_MODE, BOOST_MODE = "eco", "high_demand"
# Its climate has no mode for emergency heat, which is a switch.
CHANGEOVER_MODE = "heat_cool"
_CLIMATE_MODES = {"auto": CHANGEOVER_MODE, "emergency": "heat"}
# A longer pause counts as being away.
_AWAY_S = 86_400
_ENTITIES = (
    ("water_heater", "control"),
    ("climate", "control"),
    ("switch", "pause"),
    ("switch", "away"),
    ("switch", "boost"),
    ("switch", "emergency"),
    ("binary_sensor", "backup"),
    ("switch", "event"),
    ("sensor", "event_start"),
    ("sensor", "event_end"),
    ("sensor", "power"),
    ("sensor", "energy"),
    ("sensor", "returned"),
    ("sensor", "hot_water"),
    ("sensor", "reason"),
    ("sensor", "charge"),
    ("binary_sensor", "alarm"),
)


def slug(text: str) -> str:
    """Discovery topics take only these characters. The digest keeps unlike texts apart."""
    plain = re.sub(r"[^A-Za-z0-9_-]", "_", text)
    return text if plain == text else f"{plain}_{hashlib.sha256(text.encode()).hexdigest()[:6]}"


def config_topics(prefix: str, site: str, key: str) -> dict[tuple[str, str], str]:
    """Every topic on which a device may have an entity."""
    return {
        (component, part): f"{prefix}/{component}/wattgram_{slug(site)}/{key}_{part}/config"
        for component, part in _ENTITIES
    }


def configs(prefix: str, site: str, device: Device) -> dict[str, bytes]:
    """The discovery messages by topic. A device's name is only ever a JSON value."""
    key = slug(device.id)
    state_topic = topics.device_state(site, key)
    online = "{{ 'online' if value_json.online else 'offline' }}"
    shared = {
        "device": {
            "identifiers": [f"wattgram_{site}_{key}"],
            "name": device.name,
            "manufacturer": "Wattgram",
        },
        "origin": {"name": "Wattgram"},
        "availability": [
            {"topic": topic, "value_template": online}
            for topic in (topics.status(site), state_topic)
        ],
        "availability_mode": "all",
    }
    where = config_topics(prefix, site, key)
    return {
        where[component, part]: json.dumps(
            {"unique_id": f"wattgram_{site}_{key}_{part}", **shared, **entity}
        ).encode()
        for (component, part), entity in _entities(site, key, device).items()
    }


def state(device: Device) -> bytes:
    fields = device.model_dump(include={"online", "power_kw", "charge_pct", "reason", "alarms"})
    fields["temperature_c"] = device.temperature_c and round(device.temperature_c, 1)
    fields["hot_water_l"] = device.hot_water and device.hot_water.litres
    fields["energy_kwh"] = round(device.energy_kwh, 2)
    fields["returned_kwh"] = round(device.returned_kwh, 2)
    event = device.event
    fields["event_start"] = event and event.start.isoformat()
    fields["event_end"] = event and event.end.isoformat()
    fields["event"] = event and ("OFF" if event.left else "ON")
    settings = device.settings
    # Home Assistant reads a null as "unknown", and logs a warning for a missing field.
    fields |= dict.fromkeys(("set_c", "mode", "action", "preset", "pause", "away"))
    if settings:
        mode = _CLIMATE_MODES.get(settings.mode, settings.mode)
        if device.kind == "water_heater" and mode != "off":
            mode = BOOST_MODE if settings.boost_s else NORMAL_MODE
        running = "cooling" if device.cools else "heating"
        away = settings.pause_s > _AWAY_S and not device.own_control
        fields |= {
            "set_c": settings.set_c,
            "mode": mode,
            "action": running if device.on else "off" if mode == "off" else "idle",
            "preset": "boost" if settings.boost_s else "away" if away else "none",
            "away": "ON" if away else "OFF",
            "pause": "ON" if settings.pause_s else "OFF",
        }
        if device.sg_ready:
            fields["action"] = None
        if settings.fan:
            fields["fan"], fields["backup"] = settings.fan, "ON" if device.backup else "OFF"
            fields["emergency"] = "ON" if settings.mode == "emergency" else "OFF"
    return json.dumps(fields).encode()


def _entities(site: str, key: str, device: Device) -> dict[tuple[str, str], dict[str, object]]:
    state_topic = topics.device_state(site, key)

    def shown(topic_key: str, template_key: str, field: str) -> dict[str, object]:
        template = f"{{{{ value_json.{field} }}}}"
        return {topic_key: state_topic, template_key: template}

    def sensor(name: str, field: str, **more: str) -> dict[str, object]:
        return {"name": name, **shown("state_topic", "value_template", field), **more}

    def command(subject: str) -> str:
        return topics.device_command(site, key, subject)

    measured, timed = {"state_class": "measurement"}, {"device_class": "timestamp"}
    # The counts start from zero with the gateway, which this class takes for a new meter.
    counted = {
        "device_class": "energy",
        "state_class": "total_increasing",
        "unit_of_measurement": "kWh",
    }
    entities = {
        ("sensor", "energy"): sensor("Energy", "energy_kwh", **counted),
        ("sensor", "power"): sensor(
            "Power", "power_kw", device_class="power", unit_of_measurement="kW", **measured
        ),
        ("sensor", "reason"): sensor("Reason", "reason"),
        ("sensor", "event_start"): sensor("Peak event start", "event_start", **timed),
        ("sensor", "event_end"): sensor("Peak event end", "event_end", **timed),
        ("switch", "event"): sensor(
            "Take part in peak event", "event", command_topic=command("event")
        ),
    }
    if device.kind in ("battery", "vehicle"):
        entities["sensor", "charge"] = sensor(
            "Charge", "charge_pct", device_class="battery", unit_of_measurement="%", **measured
        )
    if device.kind == "battery":
        entities["sensor", "returned"] = sensor("Energy returned", "returned_kwh", **counted)
    if device.own_control:
        entities["sensor", "charge"] = sensor(
            "Charge", "charge_pct", unit_of_measurement="%", **measured
        )
    elif device.kind == "water_heater":
        entities["sensor", "hot_water"] = sensor(
            "Hot water left",
            "hot_water_l",
            device_class="volume_storage",
            unit_of_measurement="L",
            **measured,
        )
    if not (settings := device.settings):
        return entities
    entities["switch", "pause"] = sensor("Pause", "pause", command_topic=command("pause"))
    entities["binary_sensor", "alarm"] = {
        "name": "Alarm",
        "device_class": "problem",
        "state_topic": state_topic,
        "value_template": "{{ 'ON' if value_json.alarms else 'OFF' }}",
        "json_attributes_topic": state_topic,
        "json_attributes_template": "{{ {'alarms': value_json.alarms} | tojson }}",
    }
    if device.own_control:
        # Given no set point, Home Assistant's water heater would make one up.
        entities["switch", "boost"] = sensor(
            "Boost",
            "preset",
            command_topic=command("preset"),
            payload_on="boost",
            payload_off="none",
        )
        return entities
    # Home Assistant's MQTT water heater has no away mode of its own.
    entities["switch", "away"] = sensor("Away", "away", command_topic=command("away"))
    control = {
        "name": None,
        "temperature_unit": "C",
        "precision": 0.1,
        "min_temp": settings.least_c,
        "max_temp": settings.most_c,
        "temperature_command_topic": command("temperature"),
        "mode_command_topic": command("mode"),
        **shown("current_temperature_topic", "current_temperature_template", "temperature_c"),
        **shown("temperature_state_topic", "temperature_state_template", "set_c"),
        **shown("mode_state_topic", "mode_state_template", "mode"),
    }
    if device.kind == "water_heater":
        entities["water_heater", "control"] = control | {
            "modes": ["off", NORMAL_MODE, BOOST_MODE],
            "power_command_topic": command("power"),
        }
    else:
        if settings.fan:
            control["fan_modes"], control["fan_mode_command_topic"] = ["auto", "on"], command("fan")
            control |= shown("fan_mode_state_topic", "fan_mode_state_template", "fan")
            entities["binary_sensor", "backup"] = sensor("Backup heat", "backup")
            entities["switch", "emergency"] = sensor(
                "Emergency heat", "emergency", command_topic=command("emergency")
            )
        entities["climate", "control"] = control | {
            "modes": list(dict.fromkeys(_CLIMATE_MODES.get(m, m) for m in settings.modes)),
            "temp_step": 0.5,
            "preset_modes": ["boost", "away"],
            "preset_mode_command_topic": command("preset"),
            **shown("preset_mode_state_topic", "preset_mode_value_template", "preset"),
            **shown("action_topic", "action_template", "action"),
        }
    return entities
