"""The `board` engine: the bitstream on a PYNQ-Z1 or Z2."""

import os
from pathlib import Path

from pynq import PL

from nicp.engines.overlay import OverlayEngine
from nicp.errors import NicpError


def open_board() -> OverlayEngine:
    bitstream = Path(os.environ.get("NICP_BITSTREAM", "nicp.bit"))
    if not bitstream.is_file():
        raise NicpError(f"{bitstream}: no such bitstream: set NICP_BITSTREAM to its path")
    PL.reset()
    return OverlayEngine(bitstream.resolve())
