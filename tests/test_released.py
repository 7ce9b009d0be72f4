"""A program written against any release keeps working."""

import json

import pytest

from tests import released

RELEASES = {path.stem: json.loads(path.read_text()) for path in released.FOLDER.glob("interface-*.json")}
# Defaults that were changed because they gave wrong results. The old value can still be passed.
CORRECTED_DEFAULTS = {
    ("JumpDFResults.unit_root_test", "bootstrap"),
    ("JumpDFResults.unit_root_table", "bootstrap"),
}


def breaks(name, old, new):
    """The ways in which a call that suited the arguments ``old`` may fail with ``new``."""
    now = {argument: (kind, default) for argument, kind, default in new}
    for position, (argument, kind, default) in enumerate(old):
        if argument not in now:
            yield f"{name} lost {argument}"
        elif kind != "KEYWORD_ONLY" and new[position][:2] != [argument, kind]:
            yield f"{name} moved {argument}"
        elif default not in (None, now[argument][1]) and (name, argument) not in CORRECTED_DEFAULTS:
            yield f"{name} changed the default of {argument}"
    for argument in now.keys() - {argument for argument, *_ in old}:
        if now[argument][1] is None and not now[argument][0].startswith("VAR"):
            yield f"{name} now requires {argument}"


@pytest.mark.parametrize("release", RELEASES)
def test_names_and_arguments_stay(release):
    old, new = RELEASES[release]["names"], released.names()
    assert sorted(old.keys() - new.keys()) == []
    assert [text for name in old if old[name] for text in breaks(name, old[name], new[name])] == []


@pytest.mark.parametrize(("part", "read"), [("flags", released.flags), ("json", released.json_keys)])
def test_the_commands_flags_and_json_keys_stay(part, read):
    assert sorted({item for release in RELEASES.values() for item in release[part]} - set(read())) == []


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        (lambda a, *, c=2: 0, "f lost b"),
        (lambda b, a, *, c=2: 0, "f moved a"),
        (lambda a, b=1, *, c=3: 0, "f changed the default of c"),
        (lambda a, b=1, *, c=2, d: 0, "f now requires d"),
    ],
)
def test_each_kind_of_break_is_noticed(changed, message):
    old = released.arguments(lambda a, b=1, *, c=2: 0)
    assert message in breaks("f", old, released.arguments(changed))
