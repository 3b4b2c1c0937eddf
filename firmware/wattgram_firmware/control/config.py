"""What the controller needs to know about its appliance and its occupant."""

from wattgram_protocols.link.compat import const

# Both the occupant's mode and the state of the output.
OFF = const(0)
HEAT = const(1)
COOL = const(2)


class Config:
    """A water heater's values. Temperatures are in millidegrees Celsius."""

    mode = HEAT
    # Only a tank of water may be made to wait its turn after a loss of power.
    tank = True
    rated_w = 4500
    low_mc = 48900
    set_mc = 52000
    high_mc = 55100
    # The appliance works within this width about the set point. 0 is from bound to bound.
    band_mc = 0
    # The occupant's response curve: how far towards a bound a ramp may move that band.
    flexible_pct = 100
    # Above the hygiene cycle, and below the tank's own cut-out (77 °C and up).
    trip_mc = 70000
    # At or below this the board heats, in any mode and during a pause.
    frost_mc = 6000
    # Heating this long with a reading that stays within 1.5 °C is a fault. 0 turns it off.
    rise_s = 5400
    # Only where the installer has confirmed a mixing valve.
    hygiene = False
    min_on_s = 30
    min_off_s = 60
    # In any 24 hours. Only the occupant's needs may take more. 0 is no limit.
    starts_a_day = 96
    # The first start after power-up waits for the minimum off time and a random part of this.
    boot_spread_s = 120
    # Mean time to request at the set point, in the automaton's most eager state.
    request_s = 120
    storage_wh_per_c = 290
    # With 2, a probe near the top guards comfort, and the lower one says when the tank is full.
    probes = 1
    # Distances from the nominal frequency. 0 draws a safe one at random.
    under_mhz = 0
    over_mhz = 0
    dwell_ms = 0
    # How fast the crystal runs.
    clock_ppm = 0
    longest_hold_s = 900
    release_s = 120


def thermostat(mode: int) -> Config:
    """Return the values for a room thermostat that drives a compressor."""
    config = Config()
    config.mode = mode
    config.tank = False
    config.rated_w = 3000
    config.set_mc = 24000 if mode == COOL else 20000
    config.low_mc = config.set_mc - 1000
    config.high_mc = config.set_mc + 1000
    config.trip_mc = 35000
    # On a hard day a house may need hours of heat just to hold its temperature.
    config.rise_s = 0
    config.min_on_s = 120
    config.min_off_s = 300
    config.starts_a_day = 168
    config.storage_wh_per_c = 500
    return config
