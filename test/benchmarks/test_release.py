import sys

import pytest

from benchmarks import release
from nskmp_ros import errors


def test_the_release_is_imported_apart_from_the_present_code():
    with release.released("nskmp_ros.errors") as modules:
        if modules is None:
            pytest.skip("this copy has no Git history")
        assert modules[0].__file__ != errors.__file__
        assert sys.modules["nskmp_ros.errors"] is errors


def test_a_missing_release_is_none(monkeypatch):
    monkeypatch.setattr(release, "RELEASE", "0" * 40)
    with release.released("nskmp_ros.errors") as modules:
        assert modules is None


def test_a_kept_copy_stays_in_one_folder_with_its_kernels(monkeypatch, tmp_path):
    monkeypatch.setattr(release, "gettempdir", lambda: tmp_path)
    assert release.kept_copy("0" * 40) is None
    if (folder := release.kept_copy("7429d4b")) is None:
        pytest.skip("this copy has no Git history")
    source = folder / "nskmp_ros" / "control" / "follower.py"
    written = source.stat().st_mtime  # A kernel is compiled anew if this changes.
    (folder / "kernels").mkdir()
    assert release.kept_copy("7429d4b") == folder
    assert (folder / "kernels").is_dir() and source.stat().st_mtime == written
