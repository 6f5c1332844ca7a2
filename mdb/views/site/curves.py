"""Points on calibration curves, as the decoder computes them."""

import math
from typing import Any

from mdb.checks.domains import raw_bounds
from mdb.model.calibrators import Calibrator, Spline
from mdb.model.encodings import Encoding, FloatEncoding
from mdb.model.types import FloatType, ScalarType
from mdb.views.probe import engineering_values, stands_alone

_STEPS = 64
_MOST_KNOTS = 256
_ANY_FLOAT = (-100.0, 100.0)  # where nothing says which values occur

_Key = tuple[Calibrator, Encoding | None, tuple[float, float]]


class Curves:
    """Gathers the curves that are wanted, so that one decoder computes them all."""

    def __init__(self) -> None:
        self._numbers: dict[_Key, int] = {}

    def number_of(self, data_type: ScalarType, calibrator: Calibrator, uplink: bool) -> int | None:
        """None if it depends on other values. On the `uplink`, a calibrator takes the engineering value."""
        if not stands_alone(calibrator):
            return None
        encoding = FloatEncoding(bits=64) if uplink else data_type.encoding
        key = calibrator, encoding, _domain(data_type, calibrator, uplink)
        return self._numbers.setdefault(key, len(self._numbers))

    def compute(self) -> list[list[tuple[float, float | None]]]:
        probes = [(FloatType(encoding=key[1], calibrator=key[0]), _inputs(*key)) for key in self._numbers]
        return [
            [(raw, _finite(value)) for raw, value in zip(raws, values, strict=True)]
            for (_, raws), values in zip(probes, engineering_values(probes), strict=True)
        ]


def _finite(value: Any) -> float | None:
    return value if isinstance(value, int | float) and abs(value) < 1e300 else None


def _domain(data_type: ScalarType, calibrator: Calibrator, uplink: bool) -> tuple[float, float]:
    bounds = None if uplink else raw_bounds(data_type)
    least, most = bounds or (-1e300, 1e300)
    candidates: list[tuple[float | None, float | None]] = []
    if isinstance(calibrator, Spline) and calibrator.points:
        low, high = calibrator.points[0][0], calibrator.points[-1][0]
        margin = (high - low) / 8 if calibrator.extrapolate else 0
        candidates.append((low - margin, high + margin))
    if data_type.valid_ranges_are_raw != uplink:
        candidates += [(each.low, each.high) for each in data_type.valid_ranges[:1]]
    for start, stop in candidates:
        if start is not None and stop is not None and max(start, least) < min(stop, most):
            return max(start, least), min(stop, most)
    return bounds or _ANY_FLOAT


def _inputs(calibrator: Calibrator, encoding: Encoding | None, domain: tuple[float, float]) -> list[float]:
    """Even steps, and each of a spline's points with the value just before it, where a step shows."""
    low, high = domain
    knots = [raw for raw, _ in calibrator.points[:_MOST_KNOTS]] if isinstance(calibrator, Spline) else []
    inputs = {low, high, *(low + (high - low) / _STEPS * step for step in range(1, _STEPS)), *knots}
    if raw_bounds(FloatType(encoding=encoding)):
        whole = {math.ceil(raw) - back for raw in filter(math.isfinite, inputs) for back in range(1 + (raw in knots))}
        return sorted(raw for raw in whole if low <= raw <= high) or [math.floor(low)]
    inputs |= {knot - (high - low) / 1e4 for knot in knots}
    return sorted(raw for raw in inputs if low <= raw <= high)
