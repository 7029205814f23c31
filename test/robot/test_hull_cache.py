"""A robot's hulls are built once, and the cache never changes what a robot is."""

import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from nskmp_ros.arm import Robot
from nskmp_ros.collision.hull import Hull
from nskmp_ros.robot.description import hull_cache
from nskmp_ros.robot.description.links import Links
from test.robot.arms import GANTRY
from test.robot.test_description import BALL, MESH


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(hull_cache, "folders", lambda: [tmp_path / "cache"])
    return tmp_path / "cache"


@pytest.fixture
def build(tmp_path, folder, monkeypatch):
    """Makes a robot with a mesh, and returns it and whether its hulls had to be built."""
    (tmp_path / "hand.obj").write_text(MESH)
    built = []
    hulls = Links.hulls
    monkeypatch.setattr(Links, "hulls", lambda *given: built.append(1) or hulls(*given))

    def build(text=GANTRY, tip="point", **options):
        built.clear()
        text = text.replace(BALL, '<mesh filename="hand.obj"/>')
        return Robot(text, tip, package_paths=[tmp_path], **options), bool(built)

    return build


def tables(arm):
    return [table.tobytes() for table in arm.world]


def test_the_second_robot_is_read_and_is_the_first_to_the_last_bit(build):
    first, was_built = build()
    second, is_built = build()
    assert was_built and not is_built and tables(second) == tables(first)
    moved, is_built = build(base_position=(0, 0, 1))
    assert not is_built and moved.hulls[0].center == pytest.approx((0, 0, 1), abs=1e-6)


def test_whatever_changes_a_hull_is_noticed(build, tmp_path, monkeypatch):
    first, _ = build()
    mesh = tmp_path / "hand.obj"
    before = mesh.stat()
    mesh.write_text(MESH.replace("0.1", "0.2"))
    os.utime(mesh, ns=(before.st_atime_ns, before.st_mtime_ns))
    longer, is_built = build()
    assert is_built and tables(longer) != tables(first)
    assert build(GANTRY.replace("0.3 0.04 0.04", "0.3 0.05 0.04"))[1]
    assert build(tip="lower")[1]
    monkeypatch.setattr(hull_cache, "_code", lambda: "another version")
    assert build()[1]


@pytest.mark.parametrize(
    "damage", [lambda text: b"", lambda text: text[:-9], lambda text: text.replace(b"0.1", b"0.2")]
)
def test_a_damaged_entry_is_built_again_and_mended(build, folder, damage):
    first, _ = build()
    (entry,) = folder.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    second, is_built = build()
    assert is_built and tables(second) == tables(first) and not build()[1]


def test_a_folder_that_cannot_be_written_is_passed_over(build, folder, tmp_path, monkeypatch):
    folder.write_text("a file is in its place")
    assert build()[1] and build()[1]
    monkeypatch.setattr(hull_cache, "folders", lambda: [folder, tmp_path / "other"])
    assert build()[1] and not build()[1]


def test_many_writers_get_their_own_hulls_and_keep_the_size_bounded(folder, monkeypatch):
    monkeypatch.setattr(hull_cache, "MAX_BYTES", 5000)
    hulls = [Hull(str(size), 1, size * np.eye(4, 3)) for size in range(1, 21)]

    def through_cache(hull):
        return hull_cache.cached_hulls(hull.name, [], lambda: [hull])[0].radius

    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(through_cache, hulls * 3)) == [hull.radius for hull in hulls * 3]
    assert 2500 < sum(entry.stat().st_size for entry in folder.iterdir()) <= 5000
