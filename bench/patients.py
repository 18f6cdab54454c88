"""How fast the virtual patients are made, and how the detector and the default estimator fare."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nicp import Estimate, Settings, Status
from nicp.analysis.instrument import run
from nicp.engines import open_engine
from nicp.fabric.samples import Channel, Floats
from nicp.patients.catalogue import NAMES, load_patient
from nicp.patients.description import Patient
from nicp.patients.simulation import Piece, simulate
from nicp.source import Source

MATCH_S = 0.05
"""A detected onset counts if it is this near a true one."""
EDGE_S = 2.0
"""Left out at either end, where the record cuts a beat."""


def analysed(pieces: Sequence[Piece]) -> tuple[Floats, list[Estimate]]:
    """The detected onsets and the default method's estimates."""
    source = Source(name="", channels=frozenset(Channel), blocks=(p.signals for p in pieces))
    onsets_s, estimates = [], []
    with open_engine("reference") as engine:
        for update in run(source, engine, Settings()):
            onsets_s += [beat.onset_s for beat in update.beats]
            estimates += update.estimates
    return np.array(onsets_s), estimates


def onset_scores(pieces: Sequence[Piece], found_s: Floats) -> tuple[float, float]:
    """Sensitivity and precision, outside the artefacts of the ABP."""
    true_s = np.array([beat.onset_s for piece in pieces for beat in piece.beats])
    spoilt = [
        (period.start_s - MATCH_S, period.end_s + MATCH_S)
        for piece in pieces
        for period in piece.artefacts
        if period.kind.startswith(("abp", "cuff"))
    ]

    def matched(times_s: Floats, others_s: Floats) -> float:
        counted = (times_s > EDGE_S) & (times_s < pieces[-1].time_s[-1] - EDGE_S)
        for start_s, end_s in spoilt:
            counted &= (times_s < start_s) | (times_s > end_s)
        return float(np.mean([abs(others_s - at).min() <= MATCH_S for at in times_s[counted]]))

    return matched(true_s, found_s), matched(found_s, true_s)


def tracks(estimates: Sequence[Estimate]) -> Floats:
    """Three rows: time, estimate and true ICP, wherever the status is ok."""
    rows = [(e.time_s, e.nicp_mmhg, e.icp_mmhg) for e in estimates if e.status is Status.OK]
    return np.array(rows, float).reshape(-1, 3).T


def artefact_shifts(patient: Patient, seed: int, duration_s: float) -> Floats:
    """How far each ok estimate is from that of the same patient with no artefact and no hum."""
    twin = replace(
        patient,
        artefacts=(),
        abp=replace(patient.abp, hum_mmhg=0.0),
        doppler=replace(patient.doppler, hum_cm_s=0.0),
    )
    spoilt, clean = (
        tracks(analysed(list(simulate(each, seed, duration_s)))[1]) for each in (patient, twin)
    )
    return np.abs(spoilt[1] - np.interp(spoilt[0], clean[0], clean[1]))


def report_speed() -> None:
    started = time.process_time()
    for _ in simulate(load_patient("artefacts"), 0, 3600):
        pass
    print(f"an hour of a virtual patient: {time.process_time() - started:.1f} s (target 5)")


def report_patient(name: str) -> None:
    pieces = list(simulate(load_patient(name), 0, 1300))
    found_s, estimates = analysed(pieces)
    sensitivity, precision = onset_scores(pieces, found_s)
    _, estimated, truth = tracks(estimates)
    errors = estimated - truth
    print(
        f"{name:13}{sensitivity:12.2%}{precision:11.2%}{len(errors) / len(estimates):6.0%}"
        f"{errors.mean():+7.1f}{errors.std():6.1f}{np.corrcoef(estimated, truth)[0, 1]:7.2f}"
    )


if __name__ == "__main__":
    report_speed()
    print("patient       sensitivity  precision    ok   bias    SD      r")
    for each in NAMES:
        report_patient(each)
    print("(targets: sensitivity and precision 99.5 %; r 0.9 for plateau)")
    shift = artefact_shifts(load_patient("artefacts"), 0, 1800).max()
    print(f"largest shift of an ok estimate by an artefact: {shift:.1f} mmHg (target 5)")
