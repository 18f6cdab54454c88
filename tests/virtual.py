"""Runs virtual patients for tests."""

from dataclasses import replace
from functools import cache

import numpy as np

from nicp.patients.catalogue import load_patient
from nicp.patients.simulation import simulate

FS = 125


def variant(name="normal", **changes):
    """A named patient with some values changed, as in `heart={"rate_bpm": 90}`."""
    patient = load_patient(name)
    for part, values in changes.items():
        changed = replace(getattr(patient, part), **values) if isinstance(values, dict) else values
        patient = replace(patient, **{part: changed})
    return patient


class Run:
    def __init__(self, patient, seconds, seed=0):
        self.pieces = list(simulate(patient, seed, seconds))
        self.signals = np.concatenate([piece.signals for piece in self.pieces])
        self.abp, self.left, self.right, self.icp = self.signals.T
        self.catheter = np.concatenate([piece.catheter_mmhg for piece in self.pieces])
        self.beats = [beat for piece in self.pieces for beat in piece.beats]
        self.onsets = np.array([beat.onset_s for beat in self.beats])
        self.artefacts = [period for piece in self.pieces for period in piece.artefacts]

    def by_beat(self, values, early_s=0.0):
        """The samples of each whole beat, in the order of `beats`."""
        edges = np.rint((self.onsets - early_s) * FS).astype(int).clip(0)
        return np.split(values, edges)[1:-1]


@cache
def named(name, seconds):
    return Run(load_patient(name), seconds)


def means(values, seconds):
    length = seconds * FS
    return values[: len(values) // length * length].reshape(-1, length).mean(axis=1)
