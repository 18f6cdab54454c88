"""Alarm limits, as they stand in the settings."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Limit:
    value: str
    """A column of the estimates table."""
    low: float | None = None
    high: float | None = None


DEFAULT_LIMITS = (Limit(value="nicp_mmhg", high=22.0), Limit(value="cpp_mmhg", low=60.0))
