"""The compiled kernel's CPU time and results, side by side.

python -m benchmarks.kernel checkout PATH    this checkout beside another, such as a release
python -m benchmarks.kernel numba            what each private feature of Numba is worth

Each side is a process that compiles into an empty cache. The sides then play each case in turn, so that a
slow spell of the machine falls on all, and each one's least time counts. It fails if their results differ.
"""

import json
import os
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
ROUNDS = 9

# A side's name, with its checkout and the way in which `kernel_cases.py` compiles it.
Sides = dict[str, tuple[Path, str]]
NUMBA: Sides = {
    "as shipped": (ROOT, "shipped"),
    "without _nrt": (ROOT, "public"),
    "njit": (ROOT, "njit"),
    "njit, no wrappers": (ROOT, "no_wrappers"),
    "njit, no wrappers, patched": (ROOT, "patched"),
}


def start(checkout: Path, way: str, cache: str) -> subprocess.Popen[str]:
    """A process that answers each case's name with its CPU time and a digest of its results."""
    environment = os.environ | {
        "PYTHONPATH": str(checkout / "shared"),
        "PYTHONDONTWRITEBYTECODE": "1",
        "NUMBA_CACHE_DIR": cache,
        "OPENBLAS_NUM_THREADS": "1",
        "DUECAST_PUBLIC_NUMBA": "1" if way == "public" else "0",
    }
    command = [sys.executable, "-P", str(ROOT / "benchmarks" / "kernel_cases.py"), way]
    return subprocess.Popen(
        command, env=environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    )


def ask(process: subprocess.Popen[str], case: str) -> dict:
    print(case, file=process.stdin, flush=True)
    return json.loads(process.stdout.readline())


def print_row(case: str, seconds: list[float]) -> None:
    ratios = [f"{1000 * each:,.1f} ({each / seconds[0]:.2f})" for each in seconds]
    print("| " + " | ".join([case, *ratios]) + " |", flush=True)


def compare(sides: Sides) -> bool:
    """Print CPU milliseconds, with their ratio to the first side's, and say whether all results agree."""
    with ExitStack() as stack:
        processes, compiled = [], []
        for checkout, way in sides.values():
            cache = stack.enter_context(tempfile.TemporaryDirectory())
            processes.append(stack.enter_context(start(checkout, way, cache)))
            compiled.append(ask(processes[-1], "compile"))
        print("| " + " | ".join(["CPU ms", *sides]) + " |")
        print_row("compile", [answer["seconds"] for answer in compiled])
        agree = True
        for case in compiled[0]["cases"]:
            rounds = [[ask(process, case) for process in processes] for _ in range(ROUNDS)]
            print_row(case, [min(answer["seconds"] for answer in side) for side in zip(*rounds, strict=True)])
            if len({answer["digest"] for answers in rounds for answer in answers}) > 1:
                print(f"The results of {case!r} DIFFER")
                agree = False
    print("All results are the same, bit for bit" if agree else "Some results differ")
    return agree


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["numba"]:
            sys.exit(not compare(NUMBA))
        case ["checkout", path] if (Path(path) / "shared" / "duecast").is_dir():
            sys.exit(not compare({path: (Path(path).resolve(), "shipped"), "this one": (ROOT, "shipped")}))
        case ["checkout", path]:
            sys.exit(f"{path} is not a checkout of Duecast: it has no shared/duecast")
        case _:
            sys.exit(__doc__)
