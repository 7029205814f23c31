import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from nskmp_ros import FileError, load_skill
from nskmp_ros.skills.archive import MAX_BYTES

#: A synthetic pouring skill of 12 rows with one via-point. Every release must go on reading it.
VERSION_1 = Path(__file__).with_name("synthetic_version_1.npz")


def members():
    with zipfile.ZipFile(VERSION_1) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def rewritten(path, header=None, replaced=None):
    contents = members()
    contents["header.json"] = json.dumps({**json.loads(contents["header.json"]), **(header or {})})
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in {**contents, **(replaced or {})}.items():
            if content is not None:
                archive.writestr(name, content)
    return path


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


def test_format_version_1_keeps_its_values():
    skill = load_skill(VERSION_1)
    assert skill.output_names == ("x", "y", "z", "qx", "qy", "qz", "qw")
    assert (skill.is_timed, skill.synthetic, skill.frame) == (True, True, "base")
    assert (len(skill.inputs), skill.training.count, len(skill.anchors)) == (12, 3, 1)
    expected = [
        [0.448162, 0.239597, 0.246191, 1.0, 0.0, 0.0, 0.0],
        [0.5, 0.0, 0.45, 0.988392, -0.002254, 0.00034, 0.15191],
        [0.494502, -0.223838, 0.374689, 0.883795, -0.006578, 0.000525, 0.467828],
    ]
    assert_allclose(skill.predict([0, 0.5, 0.8]), expected, atol=1e-6)
    assert_allclose([skill.duration, skill.training.error], [5.011111, 0.022286], atol=1e-6)
    assert_allclose(
        np.sqrt(skill.position_covariances[5].diagonal()), [0.005043, 0.020982, 0.009303], atol=1e-6
    )


@pytest.mark.parametrize("name", ["letter", "pouring", "handover"])
def test_a_saved_skill_comes_back_the_same(request, name, tmp_path):
    skill = request.getfixturevalue(name)
    skill.save(tmp_path / "first")
    loaded = load_skill(tmp_path / "first")
    assert_allclose(loaded.predict(), skill.predict(), atol=1e-12)
    assert_array_equal(loaded.position_covariances, skill.position_covariances)
    assert repr(loaded) == repr(skill) and loaded.training.summary() == skill.training.summary()
    assert [path.name for path in tmp_path.iterdir()] == ["first"]


def test_numpy_opens_the_file_without_pickle():
    with np.load(VERSION_1, allow_pickle=False) as file:
        assert json.loads(file["header.json"])["version"] == 1
        assert {file[name].dtype for name in file if name != "header.json"} == {np.dtype(float)}


def test_a_failed_write_leaves_the_old_file(letter, tmp_path, monkeypatch):
    def disk_full(*_, **__):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "skill.npz").write_bytes(b"old")
    monkeypatch.setattr(np.lib.format, "write_array", disk_full)
    with pytest.raises(FileError, match="No space"):
        letter.save(path)
    assert path.read_bytes() == b"old" and len(list(tmp_path.iterdir())) == 1


def test_other_files_are_named_for_what_they_are(tmp_path):
    np.savez(tmp_path / "arrays.npz", x=np.zeros(3))
    (tmp_path / "table.csv").write_text("t,x\n0,1\n")
    (tmp_path / "empty").touch()
    for name in ("arrays.npz", "table.csv", "empty", "."):
        with pytest.raises(FileError, match="not a skill"):
            load_skill(tmp_path / name)
    with pytest.raises(FileError, match="absent: cannot read"):
        load_skill(tmp_path / "absent")


@pytest.mark.parametrize("length", [2, 100, 5000, -1])
def test_a_file_cut_short_is_refused(tmp_path, length):
    (path := tmp_path / "cut.npz").write_bytes(VERSION_1.read_bytes()[:length])
    with pytest.raises(FileError, match="cut short"):
        load_skill(path)


def test_a_newer_format_asks_for_an_upgrade(tmp_path):
    with pytest.raises(FileError, match=r"version 5, newer .* upgrade"):
        load_skill(rewritten(tmp_path / "new.npz", {"version": 5}))


def test_an_absurd_size_is_refused_before_unpacking(tmp_path):
    path = rewritten(tmp_path / "large.npz", replaced={"inputs.npy": bytes(MAX_BYTES + 1)})
    assert path.stat().st_size < 2**20
    with pytest.raises(FileError, match="limit is 128 MiB"):
        load_skill(path)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("inputs", None),
        ("inputs", npy(np.array([{"an": "object"}]))),
        (
            "inputs",
            npy(np.zeros((12, 1))).replace(b"(12, 1), }" + b" " * 9, b"(99999999999, 1), }"),
        ),
        ("inputs", npy(np.zeros((11, 1)))),
        ("bases", npy(np.zeros((1, 4)))),
        ("position_covariances", npy(np.zeros((12, 3, 3)))),
        ("position_covariances", npy(np.tile(np.triu(np.ones((3, 3))), (12, 1, 1)))),
        ("curve.offset", npy(np.full(6, np.nan))),
        ("training.inputs", npy(np.zeros((3, 12, 2)))),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_wrong_array_is_refused(tmp_path, name, content):
    with pytest.raises(FileError, match="damaged"):
        load_skill(rewritten(tmp_path / "bad.npz", replaced={f"{name}.npy": content}))


def loads_or_is_refused(path):
    try:
        skill = load_skill(path)
    except FileError as error:
        assert str(path) in str(error) and "\n" not in str(error)
    else:
        assert np.isfinite(skill.predict()).all() and skill.training.summary()


JSON = st.recursive(st.none() | st.booleans() | st.integers() | st.floats() | st.text(), st.lists)


@pytest.mark.slow
@settings(max_examples=150)
@given(key=st.data(), value=JSON)
def test_any_header_loads_or_is_refused(tmp_path_factory, key, value):
    header = {key.draw(st.sampled_from(list(json.loads(members()["header.json"])))): value}
    loads_or_is_refused(rewritten(tmp_path_factory.getbasetemp() / "header.npz", header))


@settings(max_examples=300)
@given(st.lists(st.tuples(st.integers(-1200, 1200), st.integers(0, 255)), min_size=1, max_size=4))
def test_damaged_bytes_load_or_are_refused(tmp_path_factory, changes):
    # Both ends of the file hold its structure; a checksum covers what lies between.
    content = bytearray(VERSION_1.read_bytes())
    for place, byte in changes:
        content[place] = byte
    (path := tmp_path_factory.getbasetemp() / "bytes.npz").write_bytes(content)
    loads_or_is_refused(path)


def test_format_version_2_keeps_its_values():
    skill = load_skill(VERSION_1.with_name("synthetic_version_2.npz"))
    assert skill.meets and skill.leader_orientations.shape == (20, 4)
    assert skill.leader_orientations[-1] == pytest.approx(
        [0.0, 0.0, 0.0114208, 0.9999348], abs=1e-6
    )
    answer = [0.1970894, 0.0791144, 0.0001227, -0.1565034, 0.9876774, 0.0, -0.0]
    assert skill.predict([[-0.2, -0.05, 0.0]])[0] == pytest.approx(answer, abs=1e-6)


def test_a_skill_of_format_version_1_does_not_meet():
    assert load_skill(VERSION_1).meets is False


def test_format_version_3_keeps_its_values():
    skill = load_skill(VERSION_1.with_name("synthetic_version_3.npz"))
    assert skill.has_input_scales and len(skill.input_knees) == 4
    assert skill.training.units == ("rad", "") and skill.training.marks == ("",) * 3
    assert skill.predict([[5e-5, 0.5, 1.0, 2.0]])[0] == pytest.approx(
        [0.4552448, -0.0022747], abs=1e-6
    )


def test_format_version_4_keeps_its_values():
    skill = load_skill(VERSION_1.with_name("synthetic_version_4.npz"))
    assert skill.grips == ((5, "gripper", 0.08, 0.02), (15, "gripper", 0.02, 0.08))
    assert skill.predict([0.5])[0] == pytest.approx([0.480547, 0.000819, 0.205104, 0.02], abs=1e-6)


@pytest.mark.parametrize(
    "grips",
    [None, [3], [[0, "x", 0, 1]], [[12, "x", 0, 1]], [[3, "jaw", 0, 1]], [[3, "x", "0", 1]]],
)
def test_a_wrong_grip_is_refused(tmp_path, grips):
    load_skill(VERSION_1).save(tmp_path / "new.npz")
    with zipfile.ZipFile(tmp_path / "new.npz") as archive:
        contents = {name: archive.read(name) for name in archive.namelist()}
    contents["header.json"] = json.dumps(json.loads(contents["header.json"]) | {"grips": grips})
    with pytest.raises(FileError, match=r"damaged: .*grip"):
        load_skill(rewritten(tmp_path / "bad.npz", replaced=contents))
