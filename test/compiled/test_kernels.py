"""Kernels in processes of their own, with a cache in a temporary folder."""

import os
import subprocess
import sys
from textwrap import dedent

import numpy as np
import pytest

from nskmp_ros.geometry.loops import dot, farthest

FILES = {
    "callee.py": """
        from nskmp_ros.compiled import inner

        @inner
        def doubled(x: float) -> float:
            return 2 * x
    """,
    "constants.py": "OFFSET = 1.0\n",
    "caller.py": """
        from callee import doubled
        from constants import OFFSET
        from nskmp_ros.compiled import kernel

        @kernel
        def answer(x: float) -> float:
            return doubled(x) + OFFSET
    """,
}
ASK = "from caller import answer as f; print(f(20.0), f.dispatcher.stats.cache_misses.total())"


class Installation:
    def __init__(self, folder):
        self.folder, self.cache = folder, folder / "cache"
        for name, text in FILES.items():
            (folder / name).write_text(dedent(text))
        (folder / "tmp").mkdir()

    def start(self, script=ASK):
        variables = {"NSKMP_CACHE": str(self.cache), "TMPDIR": str(self.folder / "tmp")}
        return subprocess.Popen(
            [
                sys.executable,
                "-B",
                "-c",
                f"import sys; sys.path.append({str(self.folder)!r}); {script}",
            ],
            env=os.environ | variables,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )

    def ask(self, process=None):
        """Return the answer, and whether it was compiled, which must have been announced."""
        process = process or self.start()
        printed, said = process.communicate(timeout=120)
        assert process.returncode == 0, said
        answer, misses = printed.split()
        assert said or misses == "0"
        assert all(line.startswith("Compiling") for line in said.splitlines())
        return float(answer), misses == "1"

    def edit(self, name, old, new):
        (self.folder / name).write_text((self.folder / name).read_text().replace(old, new))


@pytest.fixture
def installed(tmp_path):
    return Installation(tmp_path)


def test_it_compiles_once_and_again_when_anything_that_it_holds_has_changed(installed):
    assert [installed.ask(), installed.ask()] == [(41, True), (41, False)]
    installed.edit("callee.py", "2 * x", "3 * x")
    assert installed.ask() == (61, True)
    installed.edit("constants.py", "1.0", "2.0")
    assert installed.ask() == (62, True)


def test_a_kernel_finds_one_that_it_calls_whichever_of_them_was_cached(installed):
    installed.edit("callee.py", "inner", "kernel")
    assert [installed.ask(), installed.ask()] == [(41, True), (41, False)]
    (archive,) = installed.cache.glob("callee.*.zip")
    archive.unlink()
    assert installed.ask() == (41, False)
    installed.edit("callee.py", "2 * x", "int(3 * x)")
    assert installed.ask() == (61, True)


@pytest.mark.slow
def test_a_damaged_cache_is_made_anew(installed):
    installed.ask()
    (archive,) = installed.cache.glob("*.zip")
    whole = archive.read_bytes()
    middle = len(whole) // 2
    for damaged in (b"", whole[:middle], whole[:middle] + bytes(64) + whole[middle + 64 :]):
        assert damaged != whole
        archive.write_bytes(damaged)
        assert installed.ask() == (41, True)
    assert installed.ask() == (41, False)


@pytest.mark.slow
def test_a_cache_that_cannot_be_written_moves_to_the_temporary_folder(installed):
    installed.cache = installed.folder / "caller.py/cache"
    assert [installed.ask(), installed.ask()] == [(41, True), (41, False)]
    (private,) = (installed.folder / "tmp").iterdir()
    assert private.stat().st_mode & 0o077 == 0
    private.rename(installed.folder / "moved")
    private.write_text("With a file in its way too, nothing can be kept.")
    assert [installed.ask(), installed.ask()] == [(41, True), (41, True)]


@pytest.mark.slow
def test_a_cache_is_read_without_being_written(installed):
    installed.ask()
    (installed.cache / "caller.lock").unlink()
    before = installed.cache.stat().st_mtime_ns
    assert installed.ask() == (41, False) and installed.cache.stat().st_mtime_ns == before


@pytest.mark.slow
def test_of_processes_that_start_at_once_one_compiles(installed):
    processes = [installed.start() for _ in range(3)]
    assert sorted(map(installed.ask, processes)) == [(41, False), (41, False), (41, True)]


def run(script):
    done = subprocess.run(
        [sys.executable, "-c", dedent(script)], capture_output=True, text=True, timeout=600
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.slow
def test_neither_an_import_nor_the_help_nor_learning_imports_numba():
    run("""
        import contextlib, sys
        import nskmp_ros
        from nskmp_ros.cli.main import main
        from nskmp_ros.teaching.synthetic import synthetic_letter

        for words in (["--help"], ["replan", "--help"], ["replay", "--help"]):
            with contextlib.suppress(SystemExit):
                main(words)
        nskmp_ros.learn(synthetic_letter()).predict(), nskmp_ros.Sphere([0, 0], 1)
        assert "numba" not in sys.modules
    """)


def test_once_a_follower_is_made_nothing_is_left_to_load():
    run("""
        import gc
        import nskmp_ros.perception
        from nskmp_ros import learn
        from nskmp_ros.compiled.kernels import Kernel
        from nskmp_ros.control import Follower
        from nskmp_ros.teaching.synthetic import synthetic_handovers

        Follower(learn(synthetic_handovers()))
        kernels = [k for k in gc.get_objects() if type(k) is Kernel and k._is_for_python]
        assert len(kernels) > 10 and all(k._run is vars(k)["dispatcher"] for k in kernels)
    """)


def test_other_arguments_are_refused_and_compile_nothing():
    rows = np.ones((4, 3))
    for wrong in (rows.astype(np.float32), rows[:, ::2], rows[0]):
        with pytest.raises(TypeError):
            farthest(wrong, wrong)
    assert farthest(rows, 0 * rows) == 3**0.5 and len(farthest.dispatcher.signatures) == 1
    with pytest.raises(TypeError, match="only kernels can call dot"):
        dot(rows[0], rows[0])
