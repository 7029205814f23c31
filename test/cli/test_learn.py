import numpy as np
import pytest

from nskmp_ros import learn, load_demonstrations, load_skill
from nskmp_ros.cli.main import main
from nskmp_ros.teaching.synthetic import synthetic_letter
from test.recordings.samples import lines, write


def letter(scale=1):
    rows = [("demo", "t", "x", "y")]
    for index, each in enumerate(synthetic_letter(2)):
        table = np.column_stack([each.times.round(6), (each.outputs.round(6) * scale).round(6)])
        rows += [(index, *row) for row in table.tolist()]
    return lines(rows)


def run(*words):
    return main(["learn", *map(str, words)])


def test_it_saves_what_the_library_learns(tmp_path, capsys):
    path = write(tmp_path, letter())
    assert run(path, "-o", tmp_path / "s.npz", "--outputs", "y, x", "--points", "30") == 0
    expected = learn(load_demonstrations(path, outputs=["y", "x"]), points=30)
    np.testing.assert_allclose(load_skill(tmp_path / "s.npz").predict(), expected.predict())
    printed = capsys.readouterr()
    assert printed.out == "" and "t -> y, x; learned from 2 demonstrations" in printed.err
    assert "will take y, x as x, y" in printed.err


def test_many_warnings_of_one_kind_are_cut_short(tmp_path, capsys):
    rows = [(k, t, "" if t == 10 else t / 50) for k in range(13) for t in range(20)]
    assert run(write(tmp_path, lines([("demo", "t", "x"), *rows])), "-o", tmp_path / "s.npz") == 0
    *gaps, more, undrivable, saved = capsys.readouterr().err.splitlines()
    assert len(gaps) == 10 and all("bridged 1 gap" in line for line in gaps)
    assert "no robot can be driven" in undrivable
    assert "3 more" in more and saved.startswith("saved")


def test_millimetres_are_pointed_out_and_can_be_declared(tmp_path, capsys):
    write(tmp_path, letter(1000).replace(",", ";").replace(".", ",").encode("utf-16"))
    assert run(tmp_path, "-o", tmp_path / "s.npz") == 0
    assert "--unit mm" in capsys.readouterr().err
    assert run(tmp_path, "-o", tmp_path / "s.npz", "--unit", "mm", "--frame", "desk") == 0
    assert "--unit mm" not in capsys.readouterr().err
    skill, clean = load_skill(tmp_path / "s.npz"), write(tmp_path, letter(), "clean.csv")
    np.testing.assert_allclose(
        skill.predict(), learn(load_demonstrations(clean)).predict(), 0, 1e-6
    )
    assert skill.frame == "desk"


def test_warnings_are_shown_unless_there_is_an_error(tmp_path, capsys):
    path = write(tmp_path, letter().replace("\n", ",fine\n"))
    assert run(path, "-o", tmp_path / "s.npz") == 0
    assert "column fine is left out" in capsys.readouterr().err
    assert run(path, "-o", tmp_path / "s.npz", "--points", 1) == 2
    assert len(capsys.readouterr().err.splitlines()) == 1


def test_an_option_overrides_the_papers_value(tmp_path):
    assert run(write(tmp_path, letter()), "-o", tmp_path / "s", "--paper", "--components", 5) == 0
    training = load_skill(tmp_path / "s").training
    assert (training.length_scale, training.components) == (pytest.approx(0.125), 5)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("absent.csv -o old.npz", "absent.csv: cannot read"),
        ("take.csv -o old.npz --outputs x,z", "no column z"),
        ("take.csv -o old.npz --length-scale -1", "length_scale"),
        ("take.csv -o old.npz --rate nan", "rate"),
        ("take.csv -o take.csv", "over a recording"),
        ("-o other.csv take.csv", "over a recording"),
        ("take.csv -o absent/s.npz", "folder does not exist"),
        ("take.csv -o .", "it is a folder"),
    ],
)
def test_bad_input_is_one_line_and_overwrites_nothing(
    tmp_path, monkeypatch, capsys, words, message
):
    before = {"take.csv": letter(), "other.csv": letter(), "old.npz": "an earlier skill"}
    for name, content in before.items():
        write(tmp_path, content, name)
    monkeypatch.chdir(tmp_path)
    assert run(*words.split()) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == before


@pytest.mark.sweep(every=4)
@pytest.mark.parametrize(
    "pattern",
    [
        "headerless*",
        "motive*",
        "plotjuggler*",
        "rostopic*",
        "rosbag2*",
        "ros1_joint*",
        "ros1_zero*",
    ],
)
def test_every_real_export_gives_a_skill_with_no_options(data, tmp_path, pattern):
    assert run(*data.glob(f"exports/{pattern}"), "-o", tmp_path / "s.npz") == 0
    assert np.isfinite(load_skill(tmp_path / "s.npz").predict()).all()
