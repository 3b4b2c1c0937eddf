"""Solar and wind output as shares of capacity, after section 2.3 of Tulabing et al., 2016.

Cell temperature is ignored, and the weather's wind is not corrected for height or air density.
"""

import numpy as np

from wattgram_simulator.physics._arrays import Floats

__all__ = ["solar_share", "wind_share"]

_INVERTER_EFFICIENCY = 0.96
_TILT_DEGREES = 25
# The paper gives no speeds. These are usual for a small turbine.
_CUT_IN_M_S, _RATED_M_S, _CUT_OUT_M_S = 3.0, 11.0, 25.0


def solar_share(time_s: Floats, ghi_w_m2: Floats, day_of_year: int, latitude: float) -> Floats:
    """For panels that face the equator. `time_s` counts from midnight, taken as solar time."""
    # pvlib brings pandas and SciPy, which take seconds to load.
    from pvlib import irradiance, solarposition

    # At noon exactly, pvlib puts the sun in the south even where it is in the north.
    hour_angle = 2 * np.pi * ((time_s + 0.01) / 86400 % 1 - 0.5)
    declination = solarposition.declination_spencer71(day_of_year)
    place = np.radians(latitude)
    zenith = solarposition.solar_zenith_analytical(place, hour_angle, declination)
    azimuth = solarposition.solar_azimuth_analytical(place, hour_angle, declination, zenith)
    parts = irradiance.orgill_hollands(ghi_w_m2, np.degrees(zenith), day_of_year)
    on_panel = irradiance.get_total_irradiance(
        _TILT_DEGREES,
        180 if latitude >= 0 else 0,
        np.degrees(zenith),
        np.degrees(azimuth),
        parts["dni"],
        ghi_w_m2,
        parts["dhi"],
        model="isotropic",
    )
    share: Floats = np.clip(_INVERTER_EFFICIENCY * on_panel["poa_global"] / 1000, 0, 1)
    return share


def wind_share(speed_m_s: Floats) -> Floats:
    """Equations 21 and 22, at standard air density."""
    rising = (speed_m_s**3 - _CUT_IN_M_S**3) / (_RATED_M_S**3 - _CUT_IN_M_S**3)
    return np.where(speed_m_s > _CUT_OUT_M_S, 0.0, np.clip(rising, 0, 1))
