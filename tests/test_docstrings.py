"""Every public callable documents its arguments and its result in numpydoc's form."""

import inspect
import re

import pytest

import uhfmodels as uhf

SECTION = re.compile(r"^(\w[\w ]*)\n-{3,}\n(.*?)(?=^\w[\w ]*\n-{3,}\n|\Z)", re.MULTILINE | re.DOTALL)


def public_callables():
    """Each function, class and method of ours once, with its name."""
    found = {uhf.datasets.load: "datasets.load", uhf.datasets.fetch: "datasets.fetch"}
    for name in uhf.__all__:
        thing = getattr(uhf, name)
        if not callable(thing) or (inspect.isclass(thing) and issubclass(thing, Exception)):
            continue
        found[thing] = name
        for member in dir(thing) if inspect.isclass(thing) else ():
            function = inspect.unwrap(getattr(getattr(thing, member), "__func__", getattr(thing, member)))
            is_ours = inspect.isfunction(function) and function.__module__.startswith("uhfmodels")
            if is_ours and not member.startswith("_"):
                found.setdefault(function, function.__qualname__)
    return found


def undocumented(thing):
    sections = dict(SECTION.findall(inspect.getdoc(thing) or ""))
    is_model = inspect.isclass(thing) and issubclass(thing, uhf.UHFModel)
    signature = inspect.signature(thing.__init__ if is_model else thing)
    # Users get such objects from a function or a fit, and do not build them.
    if (
        inspect.isclass(thing)
        and "Parameters" not in sections
        and re.search("Results$|Jumps$|Monitor$|Backtest$", thing.__name__)
    ):
        return []
    described = re.findall(
        r"\w+", " ".join(re.findall(r"^[^\s:][^:\n]*", sections.get("Parameters", ""), re.MULTILINE))
    )
    missing = [
        name for name in signature.parameters if name not in (*described, "self", "cls") and name[0] != "_"
    ]
    returns = not inspect.isclass(thing) and signature.return_annotation not in (None, "None", "NoReturn")
    return missing + ["Returns"] * (returns and "Returns" not in sections)


def test_the_check_notices_what_is_missing():
    def function(described, forgotten) -> int:
        """Count.

        Parameters
        ----------
        described : int
            Unlike forgotten.
        """

    assert undocumented(function) == ["forgotten", "Returns"]


@pytest.mark.parametrize(("thing", "name"), public_callables().items(), ids=public_callables().values())
def test_parameters_and_returns_are_documented(thing, name):
    assert undocumented(thing) == [], name
