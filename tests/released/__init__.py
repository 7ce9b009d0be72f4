"""The public interface of each release, which every later one must keep. Never rewrite these files.

To pin a release, write ``json.dumps(interface(), indent=1)`` to ``interface-<commit>.json``.
"""

import contextlib
import inspect
import io
import json
import re
import tempfile
from pathlib import Path

import uhfmodels as uhf
from uhfmodels.report.cli import main

FOLDER = Path(__file__).parent
# The keys under these are clock times or dates, so they are data rather than interface.
KEYED_BY_DATA = ("duration_factor", "sizes")


def arguments(function):
    """Each argument as ``[name, kind, default]``, with None for the default of a required one."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def _is_ours(cls, member):
    return any(member in vars(base) for base in cls.__mro__ if base.__module__.startswith("uhfmodels"))


def names():
    """The arguments of every public function, class and method; None for anything else."""
    found = {}
    for name in uhf.__all__:
        thing = getattr(uhf, name)
        is_exception = inspect.isclass(thing) and issubclass(thing, Exception)
        found[name] = arguments(thing) if callable(thing) and not is_exception else None
        for member in dir(thing) if inspect.isclass(thing) else ():
            if not member.startswith("_") and _is_ours(thing, member):
                value = getattr(thing, member)
                is_method = inspect.isfunction(value) or inspect.ismethod(value)
                found[f"{name}.{member}"] = arguments(value) if is_method else None
    return found


def _printed(*argv):
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.suppress(SystemExit):
        main(argv)
    return out.getvalue()


def flags():
    return sorted(set(re.findall(r"(?<![\w-])--?[a-z][a-z-]*", _printed("-h") + _printed("report", "-h"))))


def _paths(node, prefix=""):
    for key, value in node.items():
        yield prefix + key
        if isinstance(value, dict) and key not in KEYED_BY_DATA:
            yield from _paths(value, f"{prefix}{key}/")


def json_keys():
    with tempfile.TemporaryDirectory() as folder:
        text = _printed("report", "--demo", "--json", "--quiet", "-o", f"{folder}/report.html")
    return sorted(_paths(json.loads(text)))


def interface():
    return {"names": names(), "flags": flags(), "json": json_keys()}
