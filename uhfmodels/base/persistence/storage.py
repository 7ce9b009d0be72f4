"""The file that holds saved results: a zip archive of one JSON document and .npy arrays.

Any change to what is written needs a new FORMAT_VERSION, a step in _MIGRATIONS from the one
before, and frozen files of the old version in the tests. Only a top-level key that may be absent
needs none, since every release passes over those that it does not know.
"""

from __future__ import annotations

import io
import json
import os
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

from uhfmodels._version import __version__
from uhfmodels.base.aliases import File
from uhfmodels.base.errors import InputError
from uhfmodels.base.persistence.atomic import write_atomically
from uhfmodels.base.persistence.codec import Encoder, Part, decode

FORMAT_VERSION = 2
_DOCUMENT = "results.json"
MAX_BYTES = 2**32
# Parsed JSON can take this many times the memory of its text.
_JSON_GROWTH = 32


def _from_version_1(content: dict[str, Any]) -> None:
    """Version 1 marked the results of `apply` and `append` by a note, and kept the lags' columns apart."""
    note = "The parameters and their standard errors come from an earlier fit, not from these data."
    content["estimate"]["applied"] = note in content["estimate"]["notes"]
    if content["sample"] is not None:
        content["sample"]["past"] = content.get("past")


# Version v's entry turns its decoded content into that of version v + 1.
_MIGRATIONS = {1: _from_version_1}


class Saveable(Part):
    """An object that is a file's whole content. `uhfmodels.load` opens it."""

    def save(self, fname: File) -> None:
        """Write the object as plain data that later releases can open with `load`.

        Parameters
        ----------
        fname : path or binary file
        """
        write(fname, {"object": self})


def write(file: File, content: dict[str, Any]) -> None:
    encoder = Encoder()
    document = {
        "format": "uhfmodels results",
        "version": FORMAT_VERSION,
        "written_by": __version__,
        "content": encoder.encode(content),
        "arrays": len(encoder.arrays),
    }
    # Built in memory first, so that a value that cannot be saved leaves an older file whole.
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr(_DOCUMENT, json.dumps(document))
        for position, array in enumerate(encoder.arrays):
            with archive.open(f"{position}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)
    if isinstance(file, str | os.PathLike):
        write_atomically(file, buffer.getbuffer())
    else:
        file.write(buffer.getbuffer())


@contextmanager
def refusing_damage(file: File) -> Iterator[None]:
    """Damage can surface as almost any exception, in zipfile, NumPy, pandas or a constructor."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        name = os.fspath(file) if isinstance(file, str | os.PathLike) else "This"
        raise InputError(f"{name} is not a file of uhfmodels results, or is damaged: {error!r}") from error


def read(file: File, max_bytes: int) -> dict[str, Any]:
    with ExitStack() as stack:
        # A missing file is not a damaged one.
        stream = stack.enter_context(open(file, "rb")) if isinstance(file, str | os.PathLike) else file
        stack.enter_context(refusing_damage(file))
        archive = stack.enter_context(zipfile.ZipFile(stream))
        # zipfile unpacks no more than the sizes declared here, but only for these two methods.
        if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in archive.infolist()):
            raise ValueError("unknown compression")
        size = sum(m.file_size * (_JSON_GROWTH if m.filename == _DOCUMENT else 1) for m in archive.infolist())
        if size > max_bytes:
            raise InputError(
                f"The file may take {size:,} bytes once opened, which is over max_bytes={max_bytes:,}. "
                "Raise that limit if you trust the file."
            )
        with archive.open(_DOCUMENT) as member:
            document = json.loads(member.read(archive.getinfo(_DOCUMENT).file_size))
        if document["version"] > FORMAT_VERSION:
            raise InputError(
                f"The file has format version {document['version']}, from uhfmodels "
                f"{document['written_by']}; this release reads up to {FORMAT_VERSION}. Upgrade it."
            )
        arrays = {
            position: np.lib.format.read_array(archive.open(f"{position}.npy"), allow_pickle=False)
            for position in range(document["arrays"])
        }
        content = dict(decode(document["content"], arrays))
        for version in range(document["version"], FORMAT_VERSION):
            _MIGRATIONS[version](content)
        return content
