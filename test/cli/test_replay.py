import json
import subprocess
import sys

import pytest
from numpy.testing import assert_array_equal

from nskmp_ros.cli.main import main
from nskmp_ros.perception import read_pose
from nskmp_ros.recordings.bags.bag import open_bag
from test.perception.messages import array, marker
from test.replay import bags


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("replay")
    bags.skill().save(folder / "skill.npz")
    return [str(folder / "skill.npz"), str(bags.write(folder / "bag", bags.handover()))]


def test_a_run_passes_without_ros_and_prints_the_same_each_time(files, capsys):
    script = (
        "import sys; from nskmp_ros.cli.main import main; "
        "sys.exit(main() or 'rclpy' in sys.modules)"
    )
    command = [sys.executable, "-c", script, "replay", *files]
    child = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert child.returncode == main(["replay", *files]) == 0
    assert child.stdout == capsys.readouterr().out
    assert child.stdout.endswith("passed\n") and "Replan time: median" in child.stderr


def test_a_violation_fails_and_the_targets_are_still_written(files, tmp_path, capsys):
    options = [
        "--min-clearance",
        "0.2",
        "-p",
        "margin:=3e-2",
        "--json",
        "-o",
        str(tmp_path / "out"),
    ]
    assert main(["replay", *files, *options]) == 1
    report = json.loads(capsys.readouterr().out)
    assert 0.03 <= report["clearance"]["value"] < 0.2 and report["workspace"]["value"] is None
    assert len(report["violations"]) == 1 and report["replans"][0]["solve_ms"] > 0
    with open_bag(tmp_path / "out") as bag:
        written = {t: read_pose(m, "world")[0] for _, t, m in bag.messages(["/follower/target"])}
    expected = bags.run(files[1], {"margin": 0.03})[1]
    assert written.keys() == expected.keys()
    assert_array_equal([*written.values()], [*expected.values()])


def test_a_bag_brings_its_own_parameters_unless_others_are_given(files, tmp_path, capsys):
    bag = bags.write(tmp_path / "bag", bags.stream("/leader/pose", bags.hand()[:11]))
    (bag / "planner.yaml").write_text("/**: {ros__parameters: {rate: 50}}")
    (other := tmp_path / "other.yaml").write_text("planner: {ros__parameters: {rate: 20}}")
    for options, count in [([], 6), (["--params-file", str(other)], 3), (["-p", "rate:=10"], 2)]:
        assert main(["replay", files[0], str(bag), "--json", *options]) == 0
        assert json.loads(capsys.readouterr().out)["targets"] == count


def test_names_from_the_bag_stay_text(files, tmp_path, capsys):
    odd = (5, "/obstacles", array(marker(ns="\x1b[2J\n", kind=99)))
    bag = bags.write(tmp_path / "bag", [*bags.handover()[:10], odd])
    main(["replay", files[0], str(bag)])
    printed = capsys.readouterr().out
    assert "obstacle_invalid" in printed and "\x1b" not in printed


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["-p", "margn:=0.1"], "did you mean margin?"),
        (["-p", "margin:=-1"], "margin must be from 0"),
        (["-p", "margin:=["], "cannot read"),
        (["-p", "time_limit:=0"], "time_limit must be"),
        (["-p", "workspace:=3"], "must be a list"),
        (["-p", "workspace:=[0, 0, 0]"], "six numbers"),
        (["-p", "cloud.voxel:=0"], "voxel"),
        (["-p", "tip:=hand"], "go together"),
        (["-r", "obstacles:=/leader/pose"], "it holds PoseStamped"),
        (["--params-file", "absent.yaml"], "absent.yaml: cannot read"),
        (["--duration", "2"], "takes no duration"),
        (["--max-hold", "nan"], "--max-hold must be finite"),
    ],
)
def test_bad_options_get_one_line_and_write_nothing(files, tmp_path, capsys, options, cause):
    assert main(["replay", *files, *options, "-o", str(tmp_path / "out")]) == 2
    out, err = capsys.readouterr()
    assert not out and cause in err and err.count("\n") == 1
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_a_bag_cut_short_gets_one_line(files, tmp_path, capsys, storage):
    (file,) = bags.write(tmp_path / "bag", bags.handover(), storage).glob("bag.*")
    file.write_bytes(file.read_bytes()[: file.stat().st_size // 2])
    assert main(["replay", files[0], str(file.parent)]) == 2
    out, err = capsys.readouterr()
    assert not out and "damaged" in err and err.count("\n") == 1
