"""Virtual patients: ABP, CBFV and ICP from a model of the physiology. See docs/patients.md."""

from __future__ import annotations

from nicp.fabric.samples import Channel
from nicp.patients.catalogue import load_patient
from nicp.patients.simulation import simulate
from nicp.source import Source


def open_patient(name: str, seed: int = 0) -> Source:
    """An endless source whose ICP channel is the truth. `name` may be a TOML file's path."""
    blocks = (piece.signals for piece in simulate(load_patient(name), seed))
    return Source(name=f"patient:{name}", channels=frozenset(Channel), blocks=blocks)
