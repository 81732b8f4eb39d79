"""Times for people."""

from datetime import UTC, datetime, timedelta

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
RELATIVE_BELOW_S = 366 * 86_400
"""Earlier times are a simulator's seconds from zero, not dates."""
_LAST_S = 2**32  # SOC's range


def clock_text(time_s: float) -> str:
    if not RELATIVE_BELOW_S <= time_s <= _LAST_S:
        return f"{time_s:.3f} s"
    moment = _EPOCH + timedelta(milliseconds=round(time_s * 1000))
    return f"{moment:%Y-%m-%d %H:%M:%S}.{moment.microsecond // 1000:03} UTC"
