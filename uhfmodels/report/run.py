"""One run of the report: every part, then the page and what is printed."""

import argparse
import json
import sys
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import IO

from uhfmodels._version import __version__
from uhfmodels.base.errors import InputError
from uhfmodels.base.persistence.atomic import write_atomically
from uhfmodels.base.summary import printable
from uhfmodels.report.finding import Finding
from uhfmodels.report.loading import load_market
from uhfmodels.report.market import Market
from uhfmodels.report.page import is_report, render
from uhfmodels.report.parts import PARTS, examine


def _check_output(args: argparse.Namespace) -> Path:
    output = Path(args.output)
    if output.is_dir() or not output.parent.is_dir():
        raise InputError(f"Cannot write {args.output!r}: -o needs a file name in a folder that exists.")
    # "-o *.csv" makes the first file of data the page.
    if output.is_file() and output.stat().st_size and not is_report(output):
        raise InputError(
            f"-o {args.output!r} is not a report, so this could overwrite the data. "
            "Choose another name, or remove that file."
        )
    return output


def say(text: str, stream: IO[str]) -> None:
    """Print text, part of it from the user's file, with nothing that a terminal would act on."""
    encoding = getattr(stream, "encoding", None) or "utf-8"
    print(printable(text).encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def _text(market: Market, findings: Sequence[Finding], output: Path) -> str:
    width = max(len(finding.title) for finding in findings) + 2
    lines = [
        " ".join(filter(None, [market.symbol, f"({market.name})" if market.symbol else market.name])),
        "",
    ]
    for finding in findings:
        status = "" if finding.status == "done" else f"{finding.status.capitalize()}. "
        # A caution can undermine the sentence, so whoever reads one must see the other.
        caution = "".join(f" Caution: {text}" for text in finding.cautions)
        head = finding.title.ljust(width)
        lines += textwrap.wrap(
            status + finding.sentence + caution,
            100,
            initial_indent=head,
            subsequent_indent=" " * width,
            break_on_hyphens=False,
        )
    return "\n".join([*lines, "", f"Wrote {output}"])


def run(args: argparse.Namespace) -> int:
    if args.demo == bool(args.files):
        raise InputError("Give either a FILE of ticks or --demo.")
    output = _check_output(args)
    market = load_market(args)
    findings = []
    for position, (key, (title, _)) in enumerate(PARTS.items(), start=1):
        if not args.quiet:
            say(f"[{position}/{len(PARTS)}] {title}", sys.stderr)
        findings.append(examine(market, key))
    write_atomically(output, render(market, findings).encode("utf-8", "backslashreplace"))
    if args.json:
        head = {
            "version": __version__,
            "source": market.name,
            "symbol": market.symbol,
            "simulated": market.simulated,
        }
        print(json.dumps(head | {"parts": {f.key: f.as_json() for f in findings}}, indent=2, allow_nan=False))
    else:
        say(_text(market, findings, output), sys.stdout)
    return int(any(finding.status == "failed" for finding in findings))
