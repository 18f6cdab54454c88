"""Monitor live: the board's inputs, a file played back, or a virtual patient."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from threading import Event

from nicp.analysis.instrument import Instrument
from nicp.cli.analysis_options import add_engine_option, add_settings_options, settings_from
from nicp.cli.file_options import add_file_options, selection_from
from nicp.cli.numbers import not_negative, positive
from nicp.engines import open_engine
from nicp.fabric.samples import Channel
from nicp.files import open_file
from nicp.monitor.acquisition import acquire, play
from nicp.monitor.terminal import describe
from nicp.patients import open_patient


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--source", required=True, metavar="board|FILE|patient:NAME")
    parser.add_argument(
        "--speed",
        type=not_negative,
        default=1.0,
        help="times real time; 0 for no limit (default: 1)",
    )
    parser.add_argument(
        "--duration", type=positive, metavar="S", help="seconds of signal to run for"
    )
    add_engine_option(parser, default=None)
    add_settings_options(parser)
    add_file_options(parser)


def run(args: Namespace) -> None:
    simulated = args.source.startswith("patient:")
    if args.source == "board":
        source, engine_name = None, args.engine or "board"
    elif simulated:
        source = open_patient(args.source.removeprefix("patient:"))
        engine_name = args.engine or "gateware"
    else:
        source = open_file(Path(args.source), selection_from(args), (Channel.ABP, Channel.CBFV))
        engine_name = args.engine or "reference"
    settings = settings_from(args, source)
    with open_engine(engine_name) as engine:
        instrument = Instrument(engine, settings, source)
        if source:
            pins = settings.inputs if simulated and engine_name == "gateware" else None
            updates = play(
                instrument,
                source,
                speed=args.speed,
                duration_s=args.duration,
                stop=Event(),
                through_pins=pins,
            )
        else:
            updates = acquire(instrument, settings.inputs, args.duration, Event())
        for update in updates:
            for row in update.estimates:
                print(describe(row), flush=True)
