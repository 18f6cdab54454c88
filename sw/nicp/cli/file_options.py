"""Options that say how to read a file."""

from argparse import ArgumentParser, Namespace

from nicp.cli.numbers import positive
from nicp.files import Selection
from nicp.files.channels import FLAGS


def add_file_options(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("reading a file")
    for channel, flag in FLAGS.items():
        group.add_argument(
            flag,
            metavar="COLUMN",
            help=f"the {channel.name} column: a name, a number from 1, or none (default: by name)",
        )
    group.add_argument("--fs", type=positive, metavar="HZ", help="the sample rate")


def selection_from(args: Namespace) -> Selection:
    columns = {channel: getattr(args, channel.name.lower()) for channel in FLAGS}
    return Selection(columns={c: v for c, v in columns.items() if v is not None}, rate_hz=args.fs)
