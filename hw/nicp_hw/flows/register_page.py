"""Prints docs/registers.md from the declarations that gateware and driver are built from."""

from collections.abc import Iterator

from nicp.fabric import registers
from nicp.fabric.records import RINGS, Ring

_INTRODUCTION = f"""\
# Registers and records

This page is the output of `python -m nicp_hw.flows.register_page`, and a test keeps it current.
It describes version {registers.CORE_VERSION} of the core, which software checks when it loads.

The core is an AXI4-Lite slave of {2**registers.ADDRESS_BITS >> 20} MiB at \
`{registers.BASE_ADDRESS:#x}`. Every address answers OKAY. One that
belongs to nothing reads as 0, and no read has a side effect. Counters wrap. ABP, ICP and CBFV are
signed counts of 1/64 mmHg or cm/s.

## Registers

| Offset | Name | Access | Bits | Meaning |
|---|---|---|---|---|"""

_RINGS = """
## Rings

Record n of a ring is in slot n mod slots. To read a ring, read `NAME_written`, read the records
from `NAME_released` up to it, and write the new count to `NAME_released`. A record that finds its
ring full is dropped whole and counted in `NAME_dropped`. Fields are little-endian.

A running total wraps, so the sum over a beat is the signed difference of two records. Totals of
products are the top 32 of 40 bits, and k runs from 0 to 40."""


def _ring_lines(ring: Ring) -> Iterator[str]:
    yield f"\n### `{ring.name}`\n"
    yield f"{ring.slots} slots of {ring.words} words, at offset `{ring.base:#x}`.\n"
    yield "| Byte | Field | Type | Meaning |\n|---|---|---|---|"
    offset = 0
    for field in ring.fields:
        kind = ring.dtype[field.name]
        shape = "".join(f"[{length}]" for length in field.shape)
        yield f"| {offset} | `{field.name}` | `{kind.base.name}{shape}` | {field.meaning} |"
        offset += kind.itemsize


def register_page() -> str:
    rows = (
        f"| `{each.offset:#05x}` | `{each.name}` | {each.access.value} | {each.bits} "
        f"| {each.meaning} |"
        for each in registers.REGISTERS.values()
    )
    rings = (line for ring in RINGS for line in _ring_lines(ring))
    return "\n".join([_INTRODUCTION, *rows, _RINGS, *rings]) + "\n"


if __name__ == "__main__":
    print(register_page(), end="")
