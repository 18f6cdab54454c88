"""Opens the files that users bring, as sources at 125 Hz."""

from __future__ import annotations

from collections.abc import Collection
from pathlib import Path

import numpy as np

from nicp.errors import NicpError, import_extra
from nicp.fabric.samples import CHANNELS, Channel
from nicp.files.channels import FLAGS, Selection, choose_columns
from nicp.files.resample import resample
from nicp.files.text import read_text
from nicp.source import Source

__all__ = ["Selection", "open_file"]


def open_file(path: Path, selection: Selection, needs: Collection[Channel] = ()) -> Source:
    """Open a file. A channel in `needs` must be in it, unless the user said "none"."""
    try:
        if Path(f"{path}.hea").exists() or path.suffix == ".hea":
            record = import_extra("wfdb", "files").rdrecord(str(path).removesuffix(".hea"))
            names, table, rate_hz = record.sig_name, record.p_signal, record.fs
        else:
            names, table, rate_hz = read_text(path, selection.rate_hz)
        columns = choose_columns(names, selection)
        for channel in set(needs) - set(columns) - set(selection.columns):
            raise NicpError(f"the columns are {', '.join(names)}: choose one with {FLAGS[channel]}")
        signals = np.full((len(table), CHANNELS), np.nan)
        signals[:, list(columns)] = table[:, list(columns.values())]
        blocks = resample([signals], rate_hz)
    except OSError as error:
        raise NicpError(f"{path}: {error.strerror}: check the path") from error
    except NicpError as error:
        raise NicpError(f"{path}: {error}") from error
    return Source(
        name=str(path), channels=frozenset(columns), blocks=blocks, duration_s=len(table) / rate_hz
    )
