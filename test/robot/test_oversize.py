"""Descriptions that would take any amount of time or memory are refused at a stated limit."""

import pytest

from nskmp_ros import FileError
from nskmp_ros.arm import Robot
from nskmp_ros.robot.description import links
from test.robot.arms import GANTRY
from test.robot.test_description import BALL, MESH

DOUBLING = '<xacro:macro name="m0"><a/></xacro:macro>' + "".join(
    f'<xacro:macro name="m{n + 1}"><xacro:m{n}/><xacro:m{n}/></xacro:macro>' for n in range(40)
)


@pytest.mark.parametrize(
    ("macros", "cause"),
    [
        (f"{DOUBLING}<xacro:m40/>", "called at most 10,000 times"),
        ("""<xacro:if value="1">${'a' * 10**9}</xacro:if>""", "at most 500 MB"),
        ("""<xacro:if value="1">${'a' * 10**7}</xacro:if>""", "at most 10,000,000 bytes"),
        pytest.param('<xacro:if value="${9**9**9}"/>', "at most 10 s", marks=pytest.mark.slow),
    ],
    ids=["calls", "memory", "size", "time"],
)
def test_macros_are_bounded(macros, cause):
    with pytest.raises(FileError, match=cause):
        Robot(GANTRY.replace("</robot>", f"{macros}</robot>"), "point")


def with_mesh(file):
    return Robot(GANTRY.replace(BALL, f'<mesh filename="{file}"/>'), "point")


def test_a_mesh_of_two_million_triangles_is_refused_unread(tmp_path):
    with (tmp_path / "hand.stl").open("wb") as file:
        file.write(b"solid".ljust(80) + (2_000_000).to_bytes(4, "little"))
        file.truncate(84 + 50 * 2_000_000)
    with pytest.raises(FileError, match="at most 30,000,000 bytes and 500,000 triangles"):
        with_mesh(tmp_path / "hand.stl")


def test_the_triangles_of_a_small_file_are_counted(tmp_path, monkeypatch):
    (tmp_path / "hand.obj").write_text(MESH)
    monkeypatch.setattr(links, "MAX_TRIANGLES", 3)
    with pytest.raises(FileError, match="link hand has 4 triangles, and may have at most 3"):
        with_mesh(tmp_path / "hand.obj")
