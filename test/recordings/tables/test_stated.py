"""What a file says of its rate, its units, its rotations and its counters is used."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from test.recordings.arc import ARC, SHARE, TIMES, TURNS, assert_is_the_arc, rows
from test.recordings.samples import load_one, refusal, write

FRAMES, ZEROS = np.arange(1, 22), np.zeros(21)
WXYZ = np.roll(TURNS.as_quat(), 1, axis=1)
#: The tool points down, and tilts through the half turn at which a rotation vector flips.
DOWN = Rotation.from_rotvec(np.outer(np.pi + 0.2 * (SHARE - 0.5), [0.6, -0.8, 0]))
SLANTED = Rotation.from_rotvec(np.outer(0.2 + SHARE, [0.5, -0.3, 0.9]))


@pytest.mark.parametrize("options", [{}, {"follower": "actual_TCP_pose"}, {"outputs": "*pose*"}])
def test_the_pose_in_a_ur_log_has_a_rotation_vector(tmp_path, options):
    header = " ".join(["timestamp", *(f"actual_TCP_pose_{k}" for k in range(6))]) + "\n"
    path = write(tmp_path, header + rows(TIMES, ARC, DOWN.as_rotvec(), separator=" "))
    assert_is_the_arc(load_one(path, **options), DOWN)


@pytest.mark.parametrize(
    ("titles", "angles", "options"),
    [
        ("rx,ry,rz", SLANTED.as_rotvec(), {}),
        ("roll,pitch,yaw", SLANTED.as_euler("xyz"), {}),
        ("roll,pitch,yaw", SLANTED.as_euler("xyz", degrees=True), {}),
        ("yaw (deg),pitch (deg),roll (deg)", SLANTED.as_euler("ZYX", degrees=True), {}),
        ("A,B,C", SLANTED.as_euler("ZYX", degrees=True), {"rotation": "ZYX"}),
        ("rx,ry,rz", SLANTED.as_euler("ZYZ"), {"rotation": "ZYZ"}),
        ("rot_x,rot_y,rot_z", SLANTED.as_euler("YXZ")[:, [1, 0, 2]], {"rotation": "YXZ"}),
    ],
)
def test_three_angles_of_a_known_convention_are_an_orientation(tmp_path, titles, angles, options):
    path = write(tmp_path, f"t,x,y,z,{titles}\n" + rows(TIMES, ARC, angles))
    assert_is_the_arc(load_one(path, **options), SLANTED)


def test_angles_of_an_unknown_convention_are_not_guessed(tmp_path, caplog):
    path = write(tmp_path, "t,x,y,z,rx,ry,rz\n" + rows(TIMES, ARC, 90 * ARC))
    assert load_one(path).output_names[3:] == ("rx", "ry", "rz") and "--rotation" in caplog.text
    plain = write(tmp_path, "t,x,y,z\n" + rows(TIMES, ARC))
    assert "needs three angles" in refusal(plain, rotation="rpy")


def test_a_shoulder_s_three_joints_and_angles_that_are_asked_for_stay_numbers(tmp_path):
    names = ("shoulder_roll", "shoulder_pitch", "shoulder_yaw")
    assert (
        load_one(write(tmp_path, f"t,{','.join(names)}\n" + rows(TIMES, ARC))).output_names == names
    )
    path = write(tmp_path, "t,x,y,z,roll,pitch,yaw\n" + rows(TIMES, ARC, ARC))
    assert load_one(path, outputs="x,yaw").output_names == ("x", "yaw")
    assert load_one(path, rotation="none").output_names[3:] == ("roll", "pitch", "yaw")


def test_a_trc_file_offers_its_markers(tmp_path):
    header = (
        "PathFileType\t4\t(X/Y/Z)\ttake.trc\nDataRate\tNumMarkers\tUnits\n10\t2\tcm\n"
        "Frame#\tTime\tKnee\t\t\tToe\t\t\n\t\tX1\tY1\tZ1\tX2\tY2\tZ2\n\n"
    )
    path = write(tmp_path, header + rows(FRAMES, TIMES, ARC, 100 * ARC, separator="\t"), "a.trc")
    assert "from Knee, Toe" in refusal(path)
    assert_is_the_arc(load_one(path, follower="Toe"))


def test_opensim_s_degrees_are_for_its_angles_alone(tmp_path):
    header = "Coordinates\nnRows=21\ninDegrees=yes\nendheader\ntime\tknee\tpelvis_tx\n"
    path = write(tmp_path, header + rows(TIMES, 90 * SHARE, SHARE, separator="\t"), "a.mot")
    assert load_one(path).outputs[-1] == pytest.approx([np.pi / 2, 1])
    assert load_one(path).units == {"knee": "rad"}


@pytest.mark.parametrize("options", [{"follower": "p_RS_R"}, {"outputs": "p_RS_R_*,q_RS_*"}])
def test_an_orientation_with_a_prefix_of_its_own_is_kept(tmp_path, options):
    titles = [*(f"p_RS_R_{a} [m]" for a in "xyz"), *(f"q_RS_{a} []" for a in "wxyz")]
    titles += [f"v_RS_R_{a} [m s^-1]" for a in "xyz"]
    path = write(tmp_path, f"#timestamp, {', '.join(titles)}\n" + rows(TIMES, ARC, WXYZ, ARC))
    assert_is_the_arc(load_one(path, **options), TURNS)


@pytest.mark.parametrize(
    "line", ["// Sample rate: 10.0Hz", "# Update Rate = 0.01 kHz", "% fps: 10"]
)
def test_a_stated_rate_is_used_and_a_counter_shows_what_was_lost(tmp_path, line):
    kept = np.arange(21) != 7
    text = f"{line}\n# Units: mm\nCounter,x,y,z\n" + rows(FRAMES[kept] + 999, 1000 * ARC[kept])
    found = load_one(write(tmp_path, text))
    assert np.allclose(found.times, TIMES[kept]) and np.allclose(found.outputs, ARC[kept])


def test_a_counter_of_any_name_is_no_output(tmp_path, caplog):
    assert_is_the_arc(load_one(write(tmp_path, "t,tick,x,y,z\n" + rows(TIMES, FRAMES, ARC))))
    assert "tick is left out: it counts the rows" in caplog.text


def test_vicon_s_objects_have_helical_angles_and_millimetres(tmp_path):
    header = "Objects\n10\n,,Global Angle Cup:Cup,,,,,\nFrame,Sub Frame,RX,RY,RZ,TX,TY,TZ\n"
    body = ",,rad,rad,rad,mm,mm,mm\n" + rows(FRAMES, ZEROS, SLANTED.as_rotvec(), 1000 * ARC)
    for text in (header + body, (header.lower() + body).replace(",", ", ")):
        assert_is_the_arc(load_one(write(tmp_path, text)), SLANTED)


def test_vicon_s_trajectories_count_before_its_devices(tmp_path):
    devices = "Devices\n20\n,,EMG\nFrame,Sub Frame,A\n,,V\n" + rows(FRAMES, ZEROS, SHARE)
    header = "Trajectories\n10\n,,S:Toe,,,S:Knee,,\nFrame,Sub Frame,X,Y,Z,X,Y,Z\n,," + "mm," * 6
    markers = f"{header}\n{rows(FRAMES, ZEROS, ARC, 1000 * ARC)}"
    for text in (f"{devices}\n{markers}", f"{markers}\n{devices}"):
        assert_is_the_arc(load_one(write(tmp_path, text), follower="Knee"))


def test_an_empty_time_is_a_gap(tmp_path, caplog):
    text = ("t,x,y,z\n" + rows(TIMES, ARC)).replace("\n0.5,", "\n,")
    assert np.allclose(load_one(write(tmp_path, text)).times, np.delete(TIMES, 5))
    assert "line 7, column t" in caplog.text
