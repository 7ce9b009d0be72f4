"""Replacing a file in one step, so that a full disk or a crash leaves the old one."""

import os
import secrets
import shutil
from pathlib import Path


def write_atomically(path: str | os.PathLike[str], content: bytes | memoryview) -> None:
    given = Path(path)
    target = given.resolve()
    # A device or a pipe cannot be replaced, and a read-only file or folder must answer for itself.
    replaceable = not given.exists() or (given.is_file() and os.access(target, os.W_OK))
    if not (replaceable and os.access(target.parent, os.W_OK)):
        given.write_bytes(content)
        return
    temporary = target.with_name(f".uhfmodels-{secrets.token_hex(6)}.tmp")
    try:
        with open(temporary, "xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)
