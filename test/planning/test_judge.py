"""`nskmp replan` on real recordings, before an outside judge with geometry of its own."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

LETTER = "--outputs x,y --radius 0.5"
HANDOVER = (
    "--inputs leader_x,leader_y,leader_z --outputs follower_x,follower_y,follower_z "
    "--shape box --radius 0.05"
)
CASES = [
    *[f"letters/{name}.csv {LETTER}" for name in "AGS"],
    *[f"letters/{name}.csv {LETTER} --obstacles 3 --min-solved 0.97" for name in "AGS"],
    *[f"handover/{name}.csv {HANDOVER}" for name in ("five", "fifty")],
    *[f"panda/{name}.csv --outputs x,y,z --radius 0.05" for name in ("openbox", "pouring")],
    f"letters/S.csv {LETTER} --solver tpe --scenes 20",
]


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_the_judge_is_satisfied(data, case):
    judge = data.parent / "tools" / "judge_replans.py"
    if not judge.is_file():
        pytest.skip("the judge is not beside the recordings")
    # A workspace keeps a package's commands under its `lib`.
    prefixes = os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)
    folders = Path(sys.executable).parent, *(Path(each, "lib/nskmp_ros") for each in prefixes)
    path = os.pathsep.join([*map(str, folders), os.environ["PATH"]])
    done = subprocess.run(
        [sys.executable, judge, *case.split()],
        cwd=data,
        env={**os.environ, "PATH": path},
        capture_output=True,
        text=True,
        timeout=300,
        check=False,
    )
    assert done.returncode == 0, done.stdout + done.stderr
