import pytest

from nskmp_ros import InputError, learn, load_demonstrations
from nskmp_ros.teaching.synthetic import synthetic_letter
from test.recordings.samples import refusal, write


def take(start, head="t,x,y", tail=""):
    return f"{head}\n0,{start},5{tail}\n1,0,6{tail}\n"


def test_a_folder_gives_its_recordings_once_and_in_order(tmp_path, caplog):
    for number, name in enumerate(["take2.csv", "take10.TXT", "z/deeper.tsv"]):
        write(tmp_path, take(number), name)
    for name in ("README.txt", ".hidden.csv", "~$open.csv", "photo.png", "sheet.xlsx"):
        write(tmp_path, "not a recording", name)
    learn(synthetic_letter(2), components=2).save(tmp_path / "skill.npz")
    (tmp_path / "z" / "loop").symlink_to(tmp_path)
    found = load_demonstrations([tmp_path, str(tmp_path / "take2.csv")])
    assert [each.outputs[0, 0] for each in found] == [0, 1, 2]
    assert "sheet.xlsx is left out" in caplog.text
    assert "it is a skill" in refusal(tmp_path / "skill.npz")
    assert "save the sheet as that, or as CSV" in refusal(write(tmp_path, "old", "sheet.xls"))


def test_files_are_matched_by_column_name(tmp_path):
    write(tmp_path, take(1, "t,a,b"), "1.csv")
    write(tmp_path, take(2, "T,B,A"), "2.csv")
    assert [each.outputs[0].tolist() for each in load_demonstrations(tmp_path)] == [[1, 5], [5, 2]]
    write(tmp_path, take(2, "t,a,c"), "3.csv")
    assert "3.csv: its outputs are a, c, and those of" in refusal(tmp_path)


def test_files_must_agree_on_the_frame(tmp_path):
    write(tmp_path, take(1), "1.csv")
    write(tmp_path, take(1, "t,x,y,frame_id", ",map"), "2.csv")
    assert [each.frame for each in load_demonstrations(tmp_path)] == ["map", "map"]
    assert load_demonstrations(tmp_path / "1.csv", frame="base")[0].frame == "base"
    assert "the frames base, map differ" in refusal(tmp_path, frame="base")
    write(tmp_path, take(1, "t,x,y,frame_id", ",odom"), "3.csv")
    assert "3.csv: it is in the frame odom" in refusal(tmp_path)


def test_what_is_no_recording(tmp_path):
    assert "holds no recordings" in refusal(tmp_path)
    assert "a device" in refusal("/dev/zero")
    for name in ("absent.csv", "absent.bag", "absent.npy", "x" * 300, "nul\0.csv"):
        assert "cannot read" in refusal(tmp_path / name)
    for paths in ([], "", None, [3]):
        with pytest.raises(InputError, match="recordings"):
            load_demonstrations(paths)
