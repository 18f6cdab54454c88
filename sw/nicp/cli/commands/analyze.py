"""Estimate ICP from a recorded file, as CSV on standard output."""

import logging
import sys
from argparse import ArgumentParser, Namespace
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from nicp.analysis.instrument import run as run_source
from nicp.analysis.rows import Estimate
from nicp.analysis.table import write_table
from nicp.cli.analysis_options import (
    add_engine_option,
    add_settings_options,
    changes_from,
    settings_from,
)
from nicp.cli.file_options import add_file_options, selection_from
from nicp.cli.progress import with_progress
from nicp.engines import open_engine
from nicp.fabric.samples import Channel
from nicp.files import open_file
from nicp.status import Status, why_no_estimate

log = logging.getLogger(__name__)


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE")
    add_engine_option(parser)
    add_settings_options(parser)
    add_file_options(parser)


def run(args: Namespace) -> None:
    source = open_file(args.file, selection_from(args), needs=(Channel.ABP, Channel.CBFV))
    settings = settings_from(args, source)
    statuses: Counter[Status] = Counter()
    anchored = False

    def rows() -> Iterator[Estimate]:
        nonlocal anchored
        updates = run_source(source, engine, settings, changes_from(args, source))
        for update in with_progress(updates, source.duration_s):
            statuses.update(row.status for row in update.estimates)
            anchored |= any(row.anchor_shift_mmhg is not None for row in update.estimates)
            yield from update.estimates

    with open_engine(args.engine) as engine:
        write_table(Estimate, rows(), sys.stdout)
    if not statuses[Status.OK]:
        log.warning("%s: no estimate: %s", args.file, why_no_estimate(statuses))
    elif settings.anchor and not anchored:
        log.warning(
            "%s: there is no estimate at or soon after %g s, so nothing is anchored: "
            "give --anchor a time at which the signals are good",
            args.file,
            settings.anchor.time_s,
        )
