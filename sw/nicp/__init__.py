"""Noninvasive intracranial pressure from ABP and Doppler velocity. Not a medical device.

The names listed here are the public Python API. Everything in the submodules may change.
"""

from nicp.analysis.rows import BeatRow, Estimate
from nicp.api import analyze, find_beats
from nicp.errors import NicpError
from nicp.settings import Anchor, Settings
from nicp.settings_file import load_settings
from nicp.status import Status

__all__ = [
    "Anchor",
    "BeatRow",
    "Estimate",
    "NicpError",
    "Settings",
    "Status",
    "analyze",
    "find_beats",
    "load_settings",
]
