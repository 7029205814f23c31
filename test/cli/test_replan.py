import json
import subprocess
import sys

import numpy as np
import pytest

from nskmp_ros.cli.main import main
from test.planning.scenes import loop

BALL = '{"shape": "sphere", "center": [0, 0], "radius": 0.05}'


@pytest.fixture
def answer(tmp_path, capsys):
    def run(text, encoding="utf-8"):
        loop().save(tmp_path / "loop.npz")
        (tmp_path / "scenes.jsonl").write_text(text, encoding=encoding)
        status = main(["replan", str(tmp_path / "loop.npz"), str(tmp_path / "scenes.jsonl")])
        out, err = capsys.readouterr()
        return status, [json.loads(line) for line in out.splitlines()], err

    return run


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_each_scene_gets_one_line(answer, encoding):
    scenes = [
        f'{{"start": 7, "margin": 0.02, "obstacles": [{BALL}]}}',
        "",
        f'{{"start": 50, "obstacles": [{BALL}]}}',
    ]
    status, (bent, stuck), err = answer("\r\n".join(scenes), encoding)
    assert (status, err) == (0, "")
    assert (bent["status"], len(bent["path"])) == ("ok", 93)
    assert np.linalg.norm(bent["path"], axis=1).min() >= 0.07
    assert {7, 8, 99} < {reference["row"] for reference in bent["references"]}
    assert (stuck["status"], stuck["path"]) == ("start_in_collision", [])
    assert stuck["solve_ms"] > 0


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("{", "not JSON at column 2"),
        ("[" * 100_000, "too large"),
        ("[]", "must be an object"),
        ('{"start": 3}', "needs 'obstacles'"),
        ('{"start": 100, "obstacles": []}', "from 0 to 99"),
        ('{"obstacles": [], "marign": 1}', "no key 'marign'"),
        ('{"obstacles": [], "obstacles": []}', "appears twice"),
        ('{"obstacles": [{"shape": "cone"}]}', "obstacle 1: unknown shape 'cone'"),
        (f'{{"obstacles": [{BALL.replace("0.05", "-1")}]}}', "radius must be positive"),
        (f'{{"obstacles": [{BALL.replace("0.05", "NaN")}]}}', "radius must be finite"),
        (f'{{"obstacles": [{BALL.replace("0, 0", "0, 0, 0")}]}}', "3 coordinates"),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_scene_gets_one_line_and_no_answers(answer, line, words):
    status, answers, err = answer('{"obstacles": []}\n' + line)
    assert (status, answers, err.count("\n")) == (2, [], 1)
    assert "scenes.jsonl: line 2: " in err
    assert words in err


def test_importing_the_package_loads_nothing_heavy():
    heavy = {"rclpy", "pybullet", "optuna", "sklearn", "matplotlib", "rosbags", "pinocchio"}
    code = "import sys; from nskmp_ros import *; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True, timeout=120).split()
    assert "nskmp_ros.planning" in loaded
    assert not heavy & set(loaded)
