"""What is wired to which pin. A new board is one class here, and its line in `MAPS`."""

import sys

CHOICE = "/board.txt"


class PinMap:
    """Numbers are GPIOs, and None is a part that the board lacks. This base is a blank board."""

    name = ""
    platform = ""
    room = False
    # The class, in the driver of that name, for an appliance that needs more than a call for heat.
    driver = ""
    # Active high.
    heat: int | None = None
    cool: int | None = None
    fan: int | None = None
    # That driver's further relays, in the order in which they are switched off.
    relays: tuple[int, ...] = ()
    # A DS18B20's data line, and the pin that powers it.
    probe: int | None = None
    probe_power: int | None = None
    # The UART that listens on that line for a WTS01.
    probe_uart: int | None = None
    # An SHT4x: I2C unit, SDA, SCL.
    room_sensor: tuple[int, int, int] | None = None
    crossing: int | None = None
    # To ground.
    button: int | None = None
    led: int | str | None = None
    led_active_low = False
    # A BL0942: UART, TX, RX.
    meter: tuple[int, int, int] | None = None
    # Set by the meter's shunt and divider. This is the usual figure for a shunt of 1 milliohm.
    meter_counts_per_w = 596
    # UART, TX, RX, driver enable.
    rs485: tuple[int, int, int, int] | None = None
    # The same, for the line to a heater's CTA-2045 socket.
    socket: tuple[int, int, int, int] | None = None


class _PicoWaterHeater(PinMap):
    name = "pico-w-water-heater"
    platform = "rp2"
    heat = 15
    probe = 22
    crossing = 16
    button = 14
    led = "LED"
    meter = 1, 4, 5
    rs485 = 0, 0, 1, 2


class _PicoCta2045(PinMap):
    name = "pico-w-cta2045"
    platform = "rp2"
    driver = "EcoPort"
    crossing = 16
    button = 14
    led = "LED"
    socket = 0, 0, 1, 2


class _PicoThermostat(PinMap):
    """On a Waveshare Pico-Relay-B, relays 1 to 3."""

    name = "pico-w-thermostat"
    platform = "rp2"
    room = True
    heat = 21
    cool = 20
    fan = 19
    room_sensor = 1, 26, 27
    crossing = 22
    button = 28
    led = "LED"
    rs485 = 0, 0, 1, 2


class _PicoHeatPump(_PicoThermostat):
    """`heat` is the backup, `cool` the compressor, and relay 4 the reversing valve."""

    name = "pico-w-heat-pump"
    driver = "HeatPump"
    relays = (18,)


class _PicoSgReady(PinMap):
    """The thermostat's relays 1 and 2. They are too slow for a frequency event."""

    name = "pico-w-sg-ready"
    driver = "Contacts"
    platform = "rp2"
    room = True
    room_sensor = 1, 26, 27
    button = 28
    led = "LED"
    rs485 = 0, 0, 1, 2
    relays = 21, 20


class _SonoffThr316(PinMap):
    name = "sonoff-thr316"
    platform = "esp32"
    heat = 21
    probe = 25
    probe_power = 27
    # UART 1 would take pins of the flash. This one sends on GP17, which is not connected.
    probe_uart = 2
    button = 0
    led = 15
    led_active_low = True


# Another chip's map would drive the pins of this one's flash or radio. A virtual board takes any.
MAPS = {
    pins.name: pins
    for pins in (
        _PicoWaterHeater(),
        _PicoCta2045(),
        _PicoThermostat(),
        _PicoHeatPump(),
        _PicoSgReady(),
        _SonoffThr316(),
    )
    if sys.platform == pins.platform or sys.platform not in ("rp2", "esp32")
}


def chosen() -> PinMap:
    try:
        with open(CHOICE) as file:
            return MAPS[file.read(64).strip()]
    except (OSError, KeyError, ValueError):
        return PinMap()
