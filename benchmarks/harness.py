"""What every benchmark shares: its arguments, one thread, fair timing and Markdown output.

A benchmark is a module that ends like this:

    def measure(arguments: argparse.Namespace) -> None:
        seconds = interleave({"ours": ours, "peer": peer}, cases, "Replans").seconds
        ratio = np.median(seconds["ours"]) / np.median(seconds["peer"])
        targets([Target("replan", "the peer", ratio, at_most=0.25)])

    if __name__ == "__main__":
        run(measure, __doc__)
"""

from __future__ import annotations

import argparse
import gc
import os
import platform
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any, Generic, NoReturn, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from nskmp_ros.common.checks import Array
from nskmp_ros.common.errors import NskmpError, printable

Case = TypeVar("Case")
Result = TypeVar("Result")

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"benchmarks: {printable(message)}\n")


def _folder(text: str) -> Path:
    if not Path(text).is_dir():
        raise argparse.ArgumentTypeError(f"{text}: no such folder")
    return Path(text)


def _seed(text: str) -> int:
    if not text.isdecimal() or int(text) >= 2**31:
        raise argparse.ArgumentTypeError(f"must be a whole number below 2**31, got {text}")
    return int(text)


def make_parser(description: str | None, needs_data: bool = True) -> argparse.ArgumentParser:
    """Return a parser of the arguments that every benchmark takes."""
    parser = _Parser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    data = os.environ.get("NSKMP_DATA") or None
    parser.add_argument(
        "--data",
        type=_folder,
        default=data,
        required=needs_data and data is None,
        help="the folder that holds letters/, handover/ and panda/ (default: $NSKMP_DATA)",
    )
    parser.add_argument("--quick", action="store_true", help="few trials: a check, not a figure")
    parser.add_argument("--seed", type=_seed, default=0, help="seeds every random choice")
    parser.add_argument(
        "--out", type=Path, default=Path("build/benchmarks"), help="the folder for pictures"
    )
    return parser


def run(
    measure: Callable[[argparse.Namespace], object],
    description: str | None,
    *,
    needs_data: bool = True,
    add_arguments: Callable[[argparse.ArgumentParser], object] | None = None,
) -> None:
    """Parse the arguments, print the title and the hardware, and measure on one thread.

    The title is the first line of `description`. Bad input ends in one line and status 2.
    """
    parser = make_parser(description, needs_data)
    if add_arguments:
        add_arguments(parser)
    arguments = parser.parse_args()
    # The variables reach libraries not yet loaded, and child processes.
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))
    threadpool_limits(1)
    title = (description or "Benchmark").strip().splitlines()[0].rstrip(".")
    say(f"## {title}")
    say(f"{hardware()} Seed {arguments.seed}.{' A quick run.' if arguments.quick else ''}")
    try:
        measure(arguments)
    except (NskmpError, OSError) as error:
        parser.error(str(error))
    except KeyboardInterrupt:
        sys.exit(130)


def default_environment() -> dict[str, str]:
    """Return the environment for a child process that chooses its own number of threads."""
    return {name: value for name, value in os.environ.items() if name not in THREAD_VARIABLES}


def hardware() -> str:
    """Return one sentence on the processor and the numerical libraries."""
    processor = platform.processor() or platform.machine()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next(line for line in lines if "model name" in line).partition(":")[2].strip()
    return (
        f"{processor}, {os.cpu_count()} cores, {platform.system()}, "
        f"Python {platform.python_version()}, {versions('numpy', 'scipy')}."
    )


def versions(*distributions: str) -> str:
    """Return the installed versions of some packages, as in "numpy 2.1.0, scipy 1.14.1"."""
    return ", ".join(f"{name} {metadata.version(name)}" for name in distributions)


def progress(items: Iterable[Case], label: str, total: int | None = None) -> Iterator[Case]:
    """Iterate with a progress bar on standard error, redrawn seldom where that is a log."""
    interval = 0.2 if sys.stderr.isatty() else 10.0
    # The bar's monitor would be a second thread beside the timed one.
    tqdm.monitor_interval = 0
    yield from tqdm(items, label, total, leave=False, file=sys.stderr, mininterval=interval)


@dataclass(frozen=True)
class Timings(Generic[Result]):
    """For each contender, its time in seconds and its answer on every case."""

    seconds: dict[str, Array]
    results: dict[str, list[Result]]

    def median(self, name: str) -> float:
        """Return the median time of one contender, in seconds."""
        return float(np.median(self.seconds[name]))


def interleave(
    contenders: Mapping[str, Callable[[Case], Result]],
    cases: Sequence[Case],
    label: str,
    *,
    block: int = 1,
) -> Timings[Result]:
    """Time every contender once on every case, in turns, so that all meet the same noise.

    Each is warmed up on the first case. A turn is `block` cases long, and the order of turns
    rotates, so that none always inherits the same neighbour's caches. Garbage is collected
    between turns, as `timeit` keeps it out of its timings.
    """
    names = list(contenders)
    seconds = {name: np.empty(len(cases)) for name in names}
    results: dict[str, list[Result]] = {name: [] for name in names}
    for name in names:
        contenders[name](cases[0])
    for turn, first in enumerate(progress(range(0, len(cases), block), label)):
        for name in names[turn % len(names) :] + names[: turn % len(names)]:
            contender = contenders[name]
            gc.disable()
            try:
                for index in range(first, min(first + block, len(cases))):
                    began = time.perf_counter()
                    result = contender(cases[index])
                    seconds[name][index] = time.perf_counter() - began
                    results[name].append(result)
            finally:
                gc.enable()
    return Timings(seconds, results)


def figure(value: float) -> str:
    """Return a number to three significant digits, with no exponent where it is large."""
    if not np.isfinite(value):
        return "-"
    return f"{value:,.0f}" if abs(value) >= 999.5 else f"{value:.3g}"


def duration(seconds: float) -> str:
    """Return a time in the unit that suits it."""
    if not np.isfinite(seconds):
        return "-"
    scale, unit = (1, "s") if seconds >= 1 else (1e3, "ms") if seconds >= 1e-3 else (1e6, "µs")
    return f"{figure(seconds * scale)} {unit}"


def mean_and_spread(seconds: ArrayLike) -> str:
    """Return times as their mean ± standard deviation, in milliseconds."""
    values = 1e3 * np.asarray(seconds, dtype=float)
    return f"{figure(values.mean())} ± {figure(values.std())} ms" if values.size else "-"


def say(text: str) -> None:
    """Print one Markdown paragraph."""
    tqdm.write(f"{text}\n", file=sys.stdout)
    sys.stdout.flush()


def table(header: Sequence[str], rows: Iterable[Sequence[Any]], title: str = "") -> None:
    """Print a Markdown table that also lines up in a terminal. Floats get three digits."""
    cells = [[_cell(value) for value in row] for row in (header, *rows)]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    if title:
        say(f"### {printable(title)}")
    say("\n".join(f"| {' | '.join(map(str.ljust, row, widths))} |" for row in cells))


def _cell(value: object) -> str:
    text = figure(float(value)) if isinstance(value, (float, np.floating)) else printable(value)
    return text.replace("|", "\\|")


@dataclass(frozen=True)
class Target:
    """A measured ratio or amount beside its bound. `detail` gives the times behind it."""

    work: str
    beside: str
    measured: float
    at_most: float | None = None
    at_least: float | None = None
    unit: str = "×"
    detail: str = ""

    @property
    def met(self) -> bool:
        """Whether the measurement keeps to its bounds. NaN never does."""
        low = -np.inf if self.at_least is None else self.at_least
        high = np.inf if self.at_most is None else self.at_most
        return bool(low <= self.measured <= high)

    def row(self) -> list[str]:
        """Return the cells of this target's row."""
        bounds = {"at least": self.at_least, "at most": self.at_most}
        wanted = [f"{k} {figure(v)}{self.unit}" for k, v in bounds.items() if v is not None]
        measured = f"{figure(self.measured)}{self.unit}"
        verdict = "met" if self.met else "**missed**"
        return [self.work, self.beside, self.detail, measured, ", ".join(wanted), verdict]


def targets(rows: Iterable[Target], title: str = "") -> None:
    """Print measurements against their targets. A miss is marked, and is no error."""
    header = ["Work", "Beside", "Detail", "Measured", "Target", "Verdict"]
    table(header, [target.row() for target in rows], title)
