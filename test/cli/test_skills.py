"""`nskmp predict`, `inspect` and `plot`."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.image import imread
from numpy.testing import assert_allclose, assert_array_equal

from nskmp_ros import Box, Cylinder, Demonstration, HalfSpace, Sphere, learn, load_skill, replan
from nskmp_ros.cli.figures import draw_skill
from nskmp_ros.cli.main import main
from nskmp_ros.cli.shapes import obstacle_faces, spread_points
from nskmp_ros.planning.scenes import Scene
from nskmp_ros.teaching.synthetic import synthetic_handovers, synthetic_letter, synthetic_pouring

ODD_NAMES = ("=1+1", "$\\broken{$ \x1b[2J,手")


@pytest.fixture(scope="module")
def skills(tmp_path_factory):
    folder, times = tmp_path_factory.mktemp("skills"), np.linspace(0, 1, 50)
    odd = [replace(each, output_names=ODD_NAMES, frame="\x1b[31m") for each in synthetic_letter(2)]
    turns = [
        replace(d, outputs=d.outputs[:, 3:], output_names=d.output_names[3:])
        for d in synthetic_pouring(2)
    ]
    for name, demonstrations in {
        "letter": synthetic_letter(3),
        "pouring": synthetic_pouring(3),
        "handover": synthetic_handovers(3),
        "joints": [Demonstration(times, np.outer(times, range(5)), tuple("abcde"))],
        "turns": turns,
        "odd": odd,
    }.items():
        learn(demonstrations).save(folder / name)
    return folder


@pytest.fixture
def nskmp(capsys):
    def run(*words, status=0):
        assert main([str(word) for word in words]) == status
        printed = capsys.readouterr()
        assert not status or (not printed.out and printed.err.count("\n") == 1)
        return printed

    return run


def parsed(text):
    header, *rows = csv.reader(text.splitlines())
    return header, np.array(rows, float)


def test_predict_prints_the_nominal_path_exactly(nskmp, skills):
    header, rows = parsed(nskmp("predict", skills / "letter", "--velocities").out)
    skill = load_skill(skills / "letter")
    assert header == ["t", "x", "y", "x_velocity", "y_velocity"]
    assert_array_equal(rows, np.hstack([skill.inputs, skill.predict(), skill.velocities()]))


def test_predict_finds_inputs_by_name_and_warns_of_far_ones(nskmp, skills, tmp_path):
    (at := tmp_path / "at.csv").write_text(
        "leader_z,note,leader_x,leader_y\n-0.1,near,-0.3,-0.2\n5,far,0,0\n"
    )
    printed = nskmp("predict", skills / "handover", "--at", at)
    inputs = [[-0.3, -0.2, -0.1], [0, 0, 5]]
    expected = np.hstack([inputs, load_skill(skills / "handover").predict(inputs)])
    assert_allclose(parsed(printed.out)[1], expected)
    assert "in 1 of 2 rows" in printed.err


def test_predict_warns_of_times_in_seconds(nskmp, skills, tmp_path):
    (at := tmp_path / "at.csv").write_text("t\n0\n1\n2.5\n")
    printed = nskmp("predict", skills / "letter", "--at", at)
    assert_allclose(parsed(printed.out)[1][:, 0], [0, 1, 2.5])
    assert "in 1 of 3 rows t is outside 0 to 1" in printed.err


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("leader_x,leader_y\n0,0\n", "leader_z"),
        ("leader_x,leader_y,leader_z\n0,0,0\n0,nan,0\n", "3"),
    ],
)
def test_predict_refuses_a_bad_table(nskmp, skills, tmp_path, text, cause):
    (at := tmp_path / "at.csv").write_text(text)
    message = nskmp("predict", skills / "handover", "--at", at, status=2).err
    assert cause in message.partition("at.csv")[2]


@pytest.mark.parametrize("command", ["predict", "inspect", "plot"])
def test_a_damaged_skill_gets_one_line(nskmp, skills, tmp_path, command):
    (path := tmp_path / "cut.npz").write_bytes((skills / "letter").read_bytes()[:999])
    assert "cut.npz: the skill file is cut short" in nskmp(command, path, status=2).err
    assert list(tmp_path.iterdir()) == [path]


def test_inspect_gives_the_settings_the_error_and_the_stiff_end(nskmp, skills):
    text = nskmp("inspect", skills / "pouring").out
    training = load_skill(skills / "pouring").training
    facts = {line[:16].strip(): line[16:] for line in text.splitlines()}
    assert facts["outputs"] == "7: x, y, z, qx, qy, qz, qw"
    assert facts["demonstrations"] == "3, synthetic" and facts["frame"] == "not recorded"
    assert float(facts["length scale"]) == pytest.approx(training.length_scale, rel=0.01)
    assert facts["left-out error"].startswith(f"{training.error:.3g} RMS")
    # The synthetic pourings all end near one point.
    assert text.splitlines()[-1].split()[::3] == ["90-99", "stiffest"]


def test_names_stay_text(nskmp, skills, tmp_path):
    header = parsed(nskmp("predict", skills / "odd").out)[0]
    assert header == ["t", "'=1+1", "$\\broken{$ \\x1b[2J,手"]
    assert "\x1b" not in nskmp("inspect", skills / "odd").out
    nskmp("plot", skills / "odd", "-o", tmp_path / "odd.svg")
    assert "broken{" in (tmp_path / "odd.svg").read_text()


@pytest.mark.sweep(every=3)
@pytest.mark.parametrize("name", ["letter", "pouring", "handover", "joints", "turns"])
def test_every_kind_of_skill_is_described_and_drawn(nskmp, skills, tmp_path, name):
    assert "left-out error" in nskmp("inspect", skills / name).out
    nskmp("plot", skills / name, "-o", tmp_path / "skill.png")
    assert count_pixels(tmp_path / "skill.png", (0x00, 0x72, 0xB2)) > 500


def count_pixels(path, color):
    return (np.abs(255 * imread(path)[..., :3] - color).max(axis=2) < 2).sum()


def test_plot_draws_the_chosen_scene_with_or_without_a_plan(nskmp, skills, tmp_path):
    path, picture = load_skill(skills / "pouring").positions(), tmp_path / "scene.png"
    balls = [{"shape": "sphere", "center": list(path[row]), "radius": 0.03} for row in (50, -1)]
    scenes = tmp_path / "scenes.jsonl"
    scenes.write_text("\n".join(json.dumps({"obstacles": [ball]}) for ball in balls))
    orange = []
    for number in (1, 2):
        nskmp("plot", skills / "pouring", scenes, "--scene", number, "-o", picture)
        orange.append(count_pixels(picture, (0xD5, 0x5E, 0x00)))
    assert orange[0] > 1000 > orange[1]
    before = picture.read_bytes()
    refusal = nskmp("plot", skills / "pouring", scenes, "--scene", 3, "-o", picture, status=2)
    assert "from 1 to 2" in refusal.err and picture.read_bytes() == before


def test_plot_refuses_a_name_that_is_no_picture(nskmp, skills):
    assert ".png" in nskmp("plot", skills / "letter", "-o", skills / "letter", status=2).err


def test_the_figure_holds_the_mean_the_demonstrations_and_the_plan(skills):
    skill = load_skill(skills / "letter")
    scene = Scene((Sphere(skill.positions()[50], 0.02),), start=10)
    plan = replan(skill, scene.obstacles, 10)
    lines = draw_skill(skill, "letter", scene, plan).axes[0].lines
    drawn = {line.get_label(): line.get_xydata() for line in lines}
    assert_array_equal(drawn["mean"], skill.positions())
    assert_array_equal(drawn["plan"], plan.path)
    assert [line.get_label() for line in lines].count("demonstrations") == 3


@pytest.mark.parametrize(
    "obstacle",
    [
        Sphere([1, 2], 0.5),
        Sphere([1, 2, 3], 0.5),
        Box([1, 2], [1, 3], [0, 0, 1, 2]),
        Box([1, 2, 3], [1, 2, 3], [1, 2, 3, 4]),
        Cylinder([1, 2, 3], 0.5, 2, [1, 2, 3, 4]),
        HalfSpace([0, 0, 1], [0, -1, -1]),
    ],
)
def test_a_drawn_obstacle_lies_on_its_surface(obstacle):
    corners = np.vstack(obstacle_faces(obstacle, np.eye(len(obstacle.center))))
    distances = obstacle.distance(corners)
    assert distances.max() == pytest.approx(0, abs=1e-9)
    assert distances.min() > (-0.1 if isinstance(obstacle, HalfSpace) else -1e-9)


def test_the_drawn_spread_is_two_standard_deviations():
    covariance = np.array([[2.0, 1.0], [1.0, 3.0]])
    ring = spread_points(np.zeros((1, 2)), covariance[None], 16)[0]
    assert_allclose(np.einsum("pi,ij,pj->p", ring, np.linalg.inv(covariance), ring), 4)
