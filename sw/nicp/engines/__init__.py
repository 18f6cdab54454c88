"""Three ways to run the fabric, behind one interface: `board`, `gateware` and `reference`."""

from importlib.metadata import entry_points

from nicp.engines.base import Batch, Engine
from nicp.engines.board_host import require_board
from nicp.engines.reference import ReferenceEngine
from nicp.errors import NicpError, import_extra

__all__ = ["ENGINES", "Batch", "Engine", "open_engine"]

ENGINES = ("reference", "gateware", "board")


def open_engine(name: str) -> Engine:
    """A fabric fresh from reset. Close it, or use it in a `with` block."""
    if name == "reference":
        return ReferenceEngine()
    if name == "board":
        require_board()
        from nicp.engines.board import open_board

        return open_board()
    for entry in entry_points(group="nicp.engines", name=name):
        for module in ("amaranth", "verilator", "pynq"):
            import_extra(module, "gateware")
        return entry.load()()
    raise NicpError(f"there is no engine {name!r}: choose one of {', '.join(ENGINES)}")
