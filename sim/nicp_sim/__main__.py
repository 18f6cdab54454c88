"""Compiles the simulated board now, so that the `gateware` engine starts at once later."""

import sys

from nicp.errors import NicpError
from nicp.fabric.parameters import SIMULATION_TIMING
from nicp_sim.harness import board_folder

try:
    board_folder(SIMULATION_TIMING)
except NicpError as error:
    sys.exit(f"nicp: {error}")
