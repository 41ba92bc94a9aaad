"""The charge that a gauge reads from a lithium polymer cell's voltage: a typical curve."""

_CURVE = ((3300, 0), (3500, 5), (3680, 10), (3740, 20), (3820, 50), (3980, 80), (4200, 100))


def percent_at(millivolts: float) -> float:
    above = min(sum(millivolts > point_mv for point_mv, _ in _CURVE[1:]) + 1, len(_CURVE) - 1)
    (low_mv, low), (high_mv, high) = _CURVE[above - 1 : above + 1]
    return max(low + (high - low) * (millivolts - low_mv) / (high_mv - low_mv), 0)
