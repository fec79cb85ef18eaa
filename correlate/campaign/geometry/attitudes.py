"""An attitude from its keys."""

import numpy as np
from scipy.spatial.transform import Rotation, Slerp

from correlate.campaign.geometry.orbits import settled
from correlate.campaign.keys import Keys
from correlate.campaign.lookups import in_campaign_units
from correlate.campaign.schema.orbit import AttitudeSection, AttitudeTable
from solver.orbit.attitude import Attitude
from solver.radiation.shapes import unit

_ANGLES, _QUATERNION = ("yaw", "pitch", "roll"), ("qx", "qy", "qz", "qw")


def read_attitude(keys: Keys) -> Attitude:
    section = keys.written
    if not isinstance(section, AttitudeSection):
        return Attitude()
    axis, second = _direction(keys / "axis"), _direction(keys / "second_axis")
    if "second_axis" in section.model_fields_set and np.linalg.norm(np.cross(axis, second)) < 1e-6:
        raise (keys.place / "second_axis").error("the second axis cannot lie along the first")
    spin = np.inf if section.spin == "fast" else np.radians(settled(keys / "spin"))
    direction = _direction(keys / "direction") if section.direction else axis
    return Attitude(section.pointing, axis, second, direction, spin, _turns(keys / "table") if section.table else None)


def _direction(keys: Keys) -> tuple[float, ...]:
    with keys.place.blame():
        return tuple(unit([settled(keys / k) for k in range(3)]))


def _turns(keys: Keys) -> Slerp:
    section = keys.written
    assert isinstance(section, AttitudeTable)
    table = keys.scope.files.table(section.file, section, keys.place, ["time"])
    columns = _QUATERNION if table.find("qw") else _ANGLES
    times, values = in_campaign_units(table, "time", keys.scope.unit), np.array([table.numbers(c) for c in columns]).T
    if columns is _ANGLES:
        values = np.where([table.unit(c) == "rad" for c in columns], values, np.radians(values))
    complete = np.isfinite(times) & np.isfinite(values).all(axis=1)
    times, values = times[complete], values[complete]
    if times.size < 2 or not np.all(np.diff(times) > 0):
        raise keys.place.error("the attitude's table needs two or more complete rows, with times that increase")
    if columns is _ANGLES:
        return Slerp(times, Rotation.from_euler("ZYX", values))
    if np.abs(np.linalg.norm(values, axis=1) - 1).max() > 0.05:
        raise keys.place.error("the attitude's quaternions should have length 1")
    return Slerp(times, Rotation.from_quat(values))
