"""Times as people read them. Kalidar never uses the computer's time zone."""

from datetime import UTC, datetime, timedelta

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def utc_text(time_s: float, pattern: str = "%Y-%m-%dT%H:%M:%SZ") -> str:
    """Seconds since 1970 as text; "unknown" for NaN or a stamp beyond the calendar."""
    try:
        # Not fromtimestamp, which refuses times before 1970 on Windows.
        return (_EPOCH + timedelta(seconds=time_s)).strftime(pattern)
    except (ValueError, OverflowError):
        return "unknown"
