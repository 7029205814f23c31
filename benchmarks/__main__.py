"""Run every benchmark in turn, or those named, each in a process of its own.

python -m benchmarks --data PATH [--quick] [NAME ...]
"""

from __future__ import annotations

import subprocess
import sys

from benchmarks.harness import make_parser

BENCHMARKS = (
    "startup",
    "ratios",
    "ticks",
    "letters",
    "handovers",
    "growth",
    "figures",
    "learning",
    "frames",
    "signals",
    "meeting",
    "crossings",
    "filtering",
    "clouds",
    "arm",
    "arm_replans",
    "arm_handover",
    "pick",
    "robots",
    "humanoid",
    "soundness",
    "latency",
    "load",
    "transforms",
    "animation",
    "pick_animation",
)


def main() -> int:
    """Return 1 if a benchmark could not finish. The others still run."""
    parser = make_parser(__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    arguments = parser.parse_intermixed_args()
    if unknown := [name for name in arguments.names if name not in BENCHMARKS]:
        parser.error(f"no benchmark is named {unknown[0]}: choose from {', '.join(BENCHMARKS)}")
    options = [f"--{name}={getattr(arguments, name)}" for name in ("data", "seed", "out")]
    options += ["--quick"] if arguments.quick else []
    names = arguments.names or BENCHMARKS
    failed = []
    for count, name in enumerate(names, 1):
        print(f"[{count}/{len(names)}] {name}", file=sys.stderr, flush=True)
        command = [sys.executable, "-m", f"benchmarks.{name}", *options]
        if subprocess.run(command, check=False).returncode:
            failed.append(name)
    if failed:
        print(f"benchmarks: did not finish: {', '.join(failed)}", file=sys.stderr)
    return 1 if failed else 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
