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
