from pathlib import Path

from nicp.fabric.records import RING_WINDOW_BYTES, RINGS
from nicp.fabric.registers import ADDRESS_BITS, REGISTER_WINDOW_BYTES, REGISTERS
from nicp_hw.flows.register_page import register_page


def test_the_page_is_current():
    assert (Path(__file__).parents[2] / "docs" / "registers.md").read_text() == register_page()


def test_nothing_shares_an_address():
    offsets = [register.offset for register in REGISTERS.values()]
    assert len(set(offsets)) == len(offsets) and max(offsets) < REGISTER_WINDOW_BYTES
    assert len({ring.base for ring in RINGS}) == len(RINGS)
    for ring in RINGS:
        assert ring.base % RING_WINDOW_BYTES == 0 and 0 < ring.base < 2**ADDRESS_BITS
        assert ring.slots * ring.dtype.itemsize <= RING_WINDOW_BYTES
