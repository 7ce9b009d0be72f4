"""The ``uhfmodels`` command."""

import gc
import sys
from collections.abc import Sequence

from uhfmodels.report.options import UsageError, in_options, make_parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command; return 0, 1 if a part of the report failed, or 2 for bad input."""
    try:
        args = make_parser().parse_args(argv)
    except UsageError as error:
        print(f"uhfmodels: error: {error}", file=sys.stderr)
        return 2
    try:
        # Imported only now, so that --help need not wait for pandas and statsmodels.
        from uhfmodels.base.errors import InputError
        from uhfmodels.report.run import run, say

        if argv is None:
            # As a process of its own: the collector need not walk the libraries, in the run or at the exit.
            gc.freeze()
        try:
            return run(args)
        except (InputError, OSError) as error:
            say("uhfmodels: error: " + in_options(str(error)), sys.stderr)
            return 2
    except KeyboardInterrupt:
        return 130
