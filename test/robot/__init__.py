import pytest

pytest.importorskip("pinocchio")
pytest.importorskip("pybullet")
