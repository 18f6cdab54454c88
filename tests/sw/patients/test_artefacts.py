import numpy as np
import pytest

from nicp.patients.description import ARTEFACT_KINDS, Artefact
from virtual import FS, Run, named, variant

ABP, LEFT, RIGHT, TRUTH, CATHETER = range(5)


def recorded(run):
    return np.column_stack([run.signals, run.catheter])


def spoilt_by(kind):
    """The period spans the join of two epochs."""
    return recorded(Run(variant(artefacts=(Artefact(kind=kind, first_s=7, duration_s=6),)), 20))


@pytest.mark.parametrize(
    ("kind", "columns", "lowest", "highest"),
    [
        ("abp_drop", [ABP], -1, 1),
        ("abp_flush", [ABP], 299, 301),
        ("cuff_plateau", [ABP], 90, 120),
        ("cbfv_dropout", [LEFT, RIGHT], 0, 20),
        ("cbfv_left_dropout", [LEFT], 0, 20),
        ("cbfv_right_dropout", [RIGHT], 0, 20),
        ("cbfv_spikes", [LEFT, RIGHT], 0, 300),
        ("icp_drop", [CATHETER], -1, 1),
        ("icp_flush", [CATHETER], 99, 101),
        ("open_drain", [CATHETER], 8, 11),
    ],
)
def test_a_fault_changes_only_its_channels_within_its_period(kind, columns, lowest, highest):
    signals = spoilt_by(kind)
    rows, changed = np.nonzero(np.abs(signals - recorded(named("normal", 20))) > 1)
    assert sorted(set(changed)) == columns
    assert 7 * FS <= rows.min() < 10 * FS < rows.max() < 13 * FS
    middle = signals[8 * FS : 12 * FS, columns]
    assert lowest <= middle.min() and middle.max() <= highest


def test_an_open_drain_keeps_the_breaths_and_loses_the_pulse():
    drained = spoilt_by("open_drain")[8 * FS : 12 * FS]
    assert np.ptp(drained[:, CATHETER]) > 0.8
    assert np.diff(drained[:, CATHETER]).std() < 0.1 * np.diff(drained[:, TRUTH]).std()


def test_the_listed_periods_cover_all_that_was_changed_and_every_kind():
    run, twin = named("artefacts", 600), Run(variant("artefacts", artefacts=()), 600)
    time_s = np.arange(len(run.abp)) / FS
    listed = np.any([(p.start_s <= time_s) & (time_s < p.end_s) for p in run.artefacts], axis=0)
    changed = (recorded(run) != recorded(twin)).any(axis=1)
    assert not (changed & ~listed).any()
    assert changed[listed].mean() > 0.8
    assert {period.kind for period in run.artefacts} == set(ARTEFACT_KINDS)
    waits = np.diff([p.start_s for p in run.artefacts if p.kind == "cuff_plateau"])
    assert 0.8 * 37 <= waits.min() < waits.max() <= 1.2 * 37
