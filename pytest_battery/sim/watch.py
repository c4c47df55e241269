"""Finding the instant at which a quantity leaves its bounds."""

from __future__ import annotations

from collections.abc import Callable
from operator import itemgetter

from pytest_battery.sim.circuit import Circuit, Point

Getter = Callable[[Point], float]
Watch = tuple[Getter, float, float]  # met when the quantity is at or beyond either bound

GETTERS: dict[str, Getter] = {name: itemgetter(index) for index, name in enumerate(Point._fields)}


def land(circuit: Circuit, start: Point, beyond: Point, watch: Watch, ramp: bool) -> Point:
    """The point between two at which a watch has just been met, by secants with a fall-back to halving."""
    get, low, high = watch
    bound, sign = (high, 1.0) if get(beyond) >= high else (low, -1.0)
    slack = 1e-5 * abs(bound) + 1e-7
    aim = bound + sign * slack
    early, late = 0.0, beyond.time_s - start.time_s
    short, over = sign * (get(start) - aim), sign * (get(beyond) - aim)
    if short >= -slack:
        return beyond
    before, last = (late, over), (early, short)
    for attempt in range(60):
        if over <= slack or late - early < 1e-6:
            break
        dt = last[0] - last[1] * (last[0] - before[0]) / (last[1] - before[1] or slack)
        if not early < dt < late or attempt % 5 == 4:
            dt = 0.5 * (early + late)
        point = circuit.step(start, dt, ramp)
        error = sign * (get(point) - aim)
        before, last = last, (dt, error)
        if error >= -slack:
            beyond, late, over = point, dt, error
        else:
            early = dt
    return beyond
