"""The processor time to start, as a multiple of importing pandas, each in a fresh interpreter."""

import resource
import subprocess
import sys

COMMANDS = {
    "import pandas": ["-c", "import pandas"],
    "uhfmodels --help": ["-m", "uhfmodels", "--help"],
    "uhf.read_ticks": ["-c", "import uhfmodels; uhfmodels.read_ticks"],
    "uhf.ACD": ["-c", "import uhfmodels; uhfmodels.ACD"],
}


def seconds(arguments):
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main(rounds=5):
    times = [[seconds(arguments) for arguments in COMMANDS.values()] for _ in range(rounds)]
    best = list(map(min, zip(*times, strict=True)))
    print("| to reach | seconds | imports of pandas |\n|---|---|---|")
    for name, time in zip(COMMANDS, best, strict=True):
        print(f"| `{name}` | {time:.2f} | {time / best[0]:.2f} |")


if __name__ == "__main__":
    main()
