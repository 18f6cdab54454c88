"""Builds and loads the verilated board. `harness.cpp` is the other half."""

from __future__ import annotations

import ctypes
import sys
import weakref
from ctypes import c_char_p, c_int64, c_uint32, c_uint64, c_void_p
from functools import cache
from pathlib import Path

import numpy as np

from nicp.errors import NicpError
from nicp.fabric.parameters import ADC_FULL_SCALE_V, Timing
from nicp.fabric.samples import Floats
from nicp.fabric.serial import PORTS
from nicp_sim.verilate import cached, compile_model, gateware_sources, to_verilog

_HERE = Path(__file__).parent
_SOURCES = ("harness.cpp", "simulated_board.py", "xadc_model.py")
_FUNCTIONS = {
    "board_open": (c_void_p, [c_uint32, c_void_p, c_uint32]),
    "board_close": (None, [c_void_p]),
    "board_clocks": (c_uint64, [c_void_p]),
    "board_run": (None, [c_void_p, c_uint64]),
    "board_play": (None, [c_void_p, c_void_p, c_uint32, c_uint32]),
    "board_send": (None, [c_void_p, c_uint32, c_uint64, c_char_p, c_uint32]),
    "board_read": (c_int64, [c_void_p, c_uint32]),
    "board_write": (c_int64, [c_void_p, c_uint32, c_uint32]),
}
PIN_LEAD = 128
"""Rows that stay queued for the pins, since the clock also runs while software uses the bus."""


def board_folder(timing: Timing) -> Path:
    """The folder with the compiled board (`board.so`) and its Verilog (`top.v`)."""

    def build(folder: Path) -> None:
        from nicp_sim.simulated_board import SimulatedBoard

        print("Compiling the gateware for simulation, once (about a minute).", file=sys.stderr)
        compile_model(
            to_verilog(SimulatedBoard(timing), with_reset=False),
            folder / "board.so",
            main=_HERE / "harness.cpp",
            cxx_flags=("-O2", "-shared"),
        )

    return cached(
        "board", [*gateware_sources(), *(_HERE / n for n in _SOURCES), repr(timing)], build
    )


@cache
def _library(timing: Timing) -> ctypes.CDLL:
    library = ctypes.CDLL(str(board_folder(timing) / "board.so"))
    for name, (result, arguments) in _FUNCTIONS.items():
        function = getattr(library, name)
        function.restype, function.argtypes = result, arguments
    return library


def pin_levels(volts: Floats) -> np.ndarray:
    """Volts as the XADC model takes them. An unconnected input (NaN) rests at 0 V."""
    fractions = np.nan_to_num(volts / ADC_FULL_SCALE_V)
    # Half a code is added because the model truncates, and an ideal converter rounds.
    return np.clip(fractions * 65536 + 8, 0, 65535).astype("<u2", order="C")


class Harness:
    """One board, fresh from reset. Its clock runs only inside these calls."""

    def __init__(self, timing: Timing) -> None:
        self._library = _library(timing)
        bits = np.array([timing.clocks_per_bit(port.baud) for port in PORTS], np.uint32)
        self._board = self._library.board_open(timing.clocks_per_sample, bits.ctypes, len(bits))
        weakref.finalize(self, self._library.board_close, self._board)

    @property
    def clocks(self) -> int:
        return self._library.board_clocks(self._board)

    def run(self, clocks: int) -> None:
        self._library.board_run(self._board, clocks)

    def play(self, volts: Floats) -> None:
        """Hold each row on the analog pins for one sample. The last `PIN_LEAD` stay queued."""
        rows = pin_levels(volts)
        self._library.board_play(self._board, rows.ctypes.data, len(rows), PIN_LEAD)

    def send(self, port: int, row: int, data: bytes) -> None:
        """Put bytes on a serial pin, once that row has reached the analog pins."""
        self._library.board_send(self._board, port, row, data, len(data))

    def read(self, offset: int) -> int:
        return _answered(self._library.board_read(self._board, offset), offset)

    def write(self, offset: int, word: int) -> None:
        _answered(self._library.board_write(self._board, offset, word), offset)


def _answered(result: int, offset: int) -> int:
    if result < 0:
        raise NicpError(f"the core did not answer at offset {offset:#x}: a board would have hung")
    return result
