"""Where the Sun is, seen from the Earth."""

import numpy as np

from solver.arrays import Floats

#: W/m2 at one astronomical unit.
SOLAR_CONSTANT = 1361.0
DAY = 86_400.0
#: 2000-01-01 12:00 UTC, in seconds since 1970.
J2000 = 946_728_000.0


def sun_position(moments: Floats) -> Floats:
    """In astronomical units, in the equatorial frame of the date, at seconds since 1970.

    The Astronomical Almanac's short series, good to 0.01 degrees from 1950 to 2050.
    """
    days = (moments - J2000) / DAY
    anomaly = np.radians(357.528 + 0.9856003 * days)
    longitude = np.radians(280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly))
    obliquity = np.radians(23.439 - 4e-7 * days)
    distance = 1.00014 - 0.01671 * np.cos(anomaly) - 0.00014 * np.cos(2 * anomaly)
    ecliptic = np.sin(longitude)
    direction = np.column_stack([np.cos(longitude), np.cos(obliquity) * ecliptic, np.sin(obliquity) * ecliptic])
    return np.asarray(distance[:, None] * direction)
