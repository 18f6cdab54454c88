"""The `nicp` command. Each module of `commands` is one subcommand.

A command module has a docstring, `add_arguments(parser)`, and `run(args)`, which returns the exit
status or None. It imports optional packages only inside `run`.
"""

from __future__ import annotations

import argparse
import errno
import importlib
import io
import logging
import os
import pkgutil
import sys
from collections.abc import Sequence
from typing import NoReturn

from nicp.cli import commands
from nicp.cli.signals import exit_on_signals
from nicp.errors import NicpError

_WRITE_FAULTS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise NicpError(f"{message}: see {self.prog} --help")


def build_parser() -> argparse.ArgumentParser:
    # Slow to load, and only here is a Ctrl-C caught.
    from importlib.metadata import version

    parser = _Parser(
        prog="nicp",
        description="Estimates intracranial pressure from arterial pressure (ABP) and Doppler "
        "blood flow velocity (CBFV). A research instrument, not a medical device.",
    )
    parser.add_argument("--version", action="version", version=f"nicp {version('nicp')}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for found in pkgutil.iter_modules(commands.__path__):
        module = importlib.import_module(f"{commands.__name__}.{found.name}")
        text = module.__doc__ or ""
        command = subparsers.add_parser(
            found.name.replace("_", "-"),
            help=text.splitlines()[0],
            description=text,
            allow_abbrev=False,
        )
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("nicp: %(message)s"))
    log = logging.getLogger("nicp")
    log.handlers, log.level = [handler], logging.INFO
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with exit_on_signals():
            args = build_parser().parse_args(argv)
            status = args.run(args) or 0
            sys.stdout.flush()
    except NicpError as error:
        print("nicp:", " ".join(str(error).splitlines()), file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        # The reader, such as `head`, has had enough.
        _abandon_output()
        return 0
    except OSError as error:
        if error.errno not in _WRITE_FAULTS:
            raise
        _abandon_output()
        where = error.filename or "standard output"
        print(f"nicp: {where}: {error.strerror}: check the disk and its room", file=sys.stderr)
        return 2
    return status


def _abandon_output() -> None:
    """Keep the exit from flushing into it again."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
