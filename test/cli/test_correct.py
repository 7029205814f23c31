import numpy as np
import pytest
from numpy.testing import assert_allclose

from nskmp_ros import load_skill
from nskmp_ros.cli.main import main
from nskmp_ros.skills.task import load_task
from test.teaching.picks import GRASP, RELEASE, closing_place, opening_place, pick, pick_skill
from test.teaching.test_task_corrections import grasp, layout, taught


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pick_skill().save("s.npz")
    take = pick(7, grasp=GRASP + 0.01)
    table = np.c_[take.times, 1000 * take.outputs[:, :3], take.outputs[:, 3]]
    np.savetxt("take.csv", table, delimiter=",", header="t,x,y,z,gripper", comments="")


def test_a_take_and_then_a_nudge_are_both_saved(capsys):
    assert main(["correct", "s.npz", "take.csv", "--unit", "mm", "-o", "s.npz"]) == 0
    assert "saved s.npz: moved by up to 0.0173 at phases" in capsys.readouterr().err
    assert (
        main(
            ["correct", "s.npz", "--at", "grip2", "--by", "-0.01", "-0.01", "-0.01", "-o", "s.npz"]
        )
        == 0
    )
    skill = load_skill("s.npz")
    places = [closing_place(skill), opening_place(skill)]
    assert_allclose(places, [GRASP + 0.01, RELEASE - 0.01], atol=1e-4)


def test_a_tasks_steps_are_numbered_as_inspect_does(capsys):
    taught().save("t.npz")
    assert (
        main(
            [
                "correct",
                "t.npz",
                "--step",
                "0",
                "--at",
                "1",
                "--by",
                "0.02",
                "0",
                "0",
                "-o",
                "u.npz",
            ]
        )
        == 0
    )
    assert "step 0 moved by up to 0.02 " in capsys.readouterr().err
    moved = grasp(load_task("u.npz"), layout(1.0)) - grasp(taught(), layout(1.0))
    assert_allclose(moved[:3], [0.02, 0, 0], atol=1e-6)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("-o s.npz", "either a corrected take"),
        ("--by 0 0 0.01 -o s.npz", "say where"),
        ("--at middle --by 0 0 0.01 -o s.npz", "must be a phase"),
        ("--at 0.5 --step 1 --by 0 0 0.01 -o s.npz", "phase of a task"),
        ("take.csv -o s.npz", "same unit"),
        ("take.csv --unit mm -o take.csv", "over a recording"),
    ],
)
def test_a_refusal_says_why_and_loses_nothing(words, message, capsys, tmp_path):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert main(["correct", "s.npz", *words.split()]) == 2
    assert message in capsys.readouterr().err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
