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
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from uhfmodels._version import __version__
from uhfmodels.base.aliases import File
from uhfmodels.base.errors import InputError
from uhfmodels.base.persistence.codec import Encoder, Part, decode

FORMAT_VERSION = 2
_DOCUMENT = "results.json"


def _from_version_1(content: dict[str, Any]) -> None:
    """Version 1 marked the results of `apply` and `append` by a note, and retained no other columns."""
    note = "The parameters and their standard errors come from an earlier fit, not from these data."
    content["estimate"]["applied"] = note in content["estimate"]["notes"]
    if content["sample"] is not None:
        content["sample"] |= {"auxiliary": {}, "past": content.get("past")}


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
        Path(file).write_bytes(buffer.getbuffer())
    else:
        file.write(buffer.getbuffer())


def read(file: File) -> dict[str, Any]:
    try:
        with zipfile.ZipFile(file) as archive:
            document = json.loads(archive.read(_DOCUMENT))
            if document["version"] > FORMAT_VERSION:
                raise InputError(
                    f"The file has format version {document['version']}, from uhfmodels "
                    f"{document['written_by']}; this release reads up to {FORMAT_VERSION}. Upgrade it."
                )
            arrays = [
                np.lib.format.read_array(archive.open(f"{position}.npy"), allow_pickle=False)
                for position in range(document["arrays"])
            ]
        content: dict[str, Any] = decode(document["content"], arrays)
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, LookupError, TypeError, ValueError) as error:
        raise InputError(f"{file} is not a file of uhfmodels results, or is damaged: {error}") from None
    for version in range(document["version"], FORMAT_VERSION):
        _MIGRATIONS[version](content)
    return content
