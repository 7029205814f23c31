import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from nskmp_ros.common.errors import SetupError
from nskmp_ros.common.share import share_folder
from nskmp_ros.nodes import interfaces


@pytest.fixture
def source(tmp_path):
    """A CMake project that counts its builds, and takes no time."""
    if not shutil.which("cmake"):
        pytest.skip("CMake is absent")
    (folder := tmp_path / "source").mkdir()
    (folder / "CMakeLists.txt").write_text(
        "cmake_minimum_required(VERSION 3.16)\nproject(counter NONE)\n"
        'install(CODE "file(APPEND ${CMAKE_INSTALL_PREFIX}/builds x)")\n'
    )
    return folder


def update(source):
    interfaces.update(source, source.parent, Path(sys.executable))
    return len((source.parent / "builds").read_text())


def test_it_builds_again_only_after_a_change(source):
    assert [update(source), update(source)] == [1, 1]
    (source / "New.msg").write_text("bool flag\n")
    assert [update(source), update(source)] == [2, 2]


def test_runs_at_the_same_time_build_once(source):
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(update, [source] * 4)) == [1] * 4


def test_a_failed_build_names_its_log_and_is_not_taken_for_done(source):
    (source / "CMakeLists.txt").write_text('message(FATAL_ERROR "out of cheese")')
    for _ in range(2):
        with pytest.raises(SetupError, match=r"nskmp_interfaces\.log"):
            update(source)
    assert "out of cheese" in (source.parent / "nskmp_interfaces.log").read_text()


def test_missing_tools_are_named(source, monkeypatch):
    monkeypatch.setenv("PATH", str(source))
    monkeypatch.delenv("CXX", raising=False)
    with pytest.raises(SetupError, match=r"apt install cmake make g\+\+"):
        update(source)


def test_an_installed_package_finds_its_shared_files(tmp_path):
    site = tmp_path / "lib" / "python3" / "site-packages"
    shutil.copytree(Path(interfaces.__file__).parents[1], site / "nskmp_ros")
    (share := tmp_path / "share" / "nskmp_ros").mkdir(parents=True)
    shutil.copy(share_folder() / "package.xml", share)
    script = "from nskmp_ros.common.share import share_folder; print(share_folder())"
    found = subprocess.check_output([sys.executable, "-c", script], cwd=site, text=True)
    assert found.strip() == str(share.resolve())
