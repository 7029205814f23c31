"""Each container is written by its own library, and read back."""

import json
import pickle
import zipfile

import numpy as np
import pytest
from scipy.io import savemat

from nskmp_ros import FileError, load_demonstrations
from test.recordings.arc import ARC, TIMES, TURNS, assert_is_the_arc
from test.recordings.samples import load_one, refusal, write

RECORDS = [
    {"t": t, "position": p, "orientation": q}
    for t, p, q in zip(TIMES.tolist(), ARC.tolist(), TURNS.as_quat().tolist())
]
COLUMNS = {name: [record[name] for record in RECORDS] for name in RECORDS[0]}
MESSAGES = [
    {
        "header": {"stamp": {"sec": k // 10, "nanosec": k % 10 * 10**8}},
        "pose": {name: dict(zip("xyzw", record[name])) for name in ("position", "orientation")},
    }
    for k, record in enumerate(RECORDS)
]


@pytest.mark.parametrize(
    "text",
    [
        json.dumps(RECORDS, indent=1),
        "\n".join(map(json.dumps, RECORDS)),
        "\n".join(json.dumps(record, indent=2) for record in RECORDS),
        json.dumps(COLUMNS),
        json.dumps({"robot": "arm", "samples": MESSAGES}),
        json.dumps({"fps": 10, "position": COLUMNS["position"], "quat": COLUMNS["orientation"]}),
    ],
    ids=["records", "lines", "as jq prints", "columns", "messages", "a rate"],
)
@pytest.mark.parametrize("name", ["take.json", "take.txt"])
def test_json_in_its_usual_shapes(tmp_path, text, name):
    assert_is_the_arc(load_one(write(tmp_path, text, name)), TURNS)


@pytest.mark.parametrize("tree", [[RECORDS] * 2, {"demos": [COLUMNS] * 2}])
def test_json_may_hold_several_demonstrations(tmp_path, tree):
    first, second = load_demonstrations(write(tmp_path, json.dumps(tree), "takes.json"))
    assert_is_the_arc(first, TURNS)
    assert_is_the_arc(second, TURNS)


def test_in_json_a_word_for_missing_is_a_gap_and_quoted_numbers_are_read(tmp_path):
    records = [{"t": k, "x": x} for k, x in enumerate([0.5, "n/a", 1.5, 2.0])]
    found = load_one(write(tmp_path, "\n".join(map(json.dumps, records)), "take.jsonl"))
    np.testing.assert_array_equal(found.outputs[:, 0], [0.5, np.nan, 1.5, 2.0])
    quoted = json.dumps({"t": ["0", "1", "2"], "x": ["0,5", "", 1.5]})
    found = load_one(write(tmp_path, quoted, "take.json"))
    np.testing.assert_array_equal(found.outputs[:, 0], [0.5, np.nan, 1.5])


def test_null_is_a_gap_and_a_fault_has_its_line(tmp_path):
    records = [{**each, "position": None} if k == 4 else each for k, each in enumerate(RECORDS)]
    found = load_one(write(tmp_path, json.dumps(records), "take.json"))
    assert np.flatnonzero(np.isnan(found.outputs[:, 0])).tolist() == [4]
    assert "line 2, column 7" in refusal(write(tmp_path, '[{"t": 0},\n{"t": }]', "take.json"))


def test_vectors_in_the_cells_of_a_table(tmp_path):
    body = (f"{p},{p + 1},{t},{k},0,0\n" for k, (t, p) in enumerate(zip(TIMES, ARC)))
    header = "observation.state,action,timestamp,frame_index,episode_index,task_index\n"
    assert_is_the_arc(load_one(write(tmp_path, header + "".join(body))))


def test_arrays_may_have_their_axes_first(tmp_path):
    np.save(tmp_path / "take.npy", ARC.T)
    assert_is_the_arc(load_one(tmp_path / "take.npy", rate=10))
    np.savez(tmp_path / "take.npz", traj=ARC.T, grip=TIMES[None])
    found = load_one(tmp_path / "take.npz", rate=10)
    assert found.output_names == ("x", "y", "z", "grip") and np.allclose(found.outputs[:, :3], ARC)


def test_matlab_s_matrices_structures_and_cells(tmp_path):
    path = tmp_path / "take.mat"
    savemat(path, {"t": TIMES, "pos": ARC.T}, do_compression=True)
    assert_is_the_arc(load_one(path))
    savemat(path, {"dt": 0.1, "demos": np.array([{"pos": ARC.T, "vel": ARC.T + 1}] * 3)})
    _, _, third = load_demonstrations(path)
    assert_is_the_arc(third)


def test_hdf5_as_aloha_and_robomimic_write_it(tmp_path):
    h5py, path = pytest.importorskip("h5py"), tmp_path / "takes.hdf5"
    with h5py.File(path, "w") as file:
        file["observations/qpos"], file["observations/qvel"], file["action"] = ARC, -ARC, ARC + 1
        file.create_dataset("observations/images/top", (21, 4800, 6400, 3), np.uint8, chunks=True)
    assert "--rate" in refusal(path)
    assert_is_the_arc(load_one(path, rate=10))
    assert np.allclose(load_one(path, rate=10, follower="action").outputs, ARC + 1)
    with h5py.File(path, "w") as file:
        file.attrs["fps"] = 10
        for k in (10, 2):
            demo = file.create_group(f"data/demo_{k}")
            demo["obs/eef_pos"], demo["obs/eef_quat"] = ARC + k - 2, TURNS.as_quat()
            demo["actions"], demo["rewards"], demo["next_obs/eef_pos"] = ARC, TIMES, ARC
    first, second = load_demonstrations(path)
    assert_is_the_arc(first, TURNS)
    assert second.source.endswith("demo_10")


def lerobot(folder):
    arrow, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    names = {"names": {"motors": ["pan", "lift", "elbow"]}}
    info = {"fps": 10, "features": {"observation.state": names, "action": names}}
    write(folder, json.dumps(info), "meta/info.json")
    table = {
        "action": (ARC + 1).tolist() * 2,
        "observation.state": ARC.tolist() * 2,
        "observation.image": [{"bytes": b"picture", "path": "a.png"}] * 42,
        "timestamp": np.tile(TIMES, 2).astype(np.float32),
        "episode_index": [0] * 21 + [1] * 21,
        "next.done": [False] * 42,
    }
    (folder / "data").mkdir()
    parquet.write_table(arrow.table(table), folder / "data/file-000.parquet")
    return folder / "data/file-000.parquet"


def test_a_lerobot_dataset_gives_its_states_under_their_names(tmp_path):
    lerobot(tmp_path)
    first, second = load_demonstrations(tmp_path)
    assert first.output_names == ("pan", "lift", "elbow")
    assert_is_the_arc(second)
    asked = load_demonstrations(tmp_path, follower="action")[0]
    assert asked.output_names == first.output_names and np.allclose(asked.outputs, ARC + 1)


def c3d_file(folder):
    writer = pytest.importorskip("c3d").Writer(point_rate=10.0, point_units="mm  ")
    points = np.zeros((21, 2, 5), np.float32)
    points[:, 0, :3], points[:, 1, :3], points[4, 0, 3] = 500 * ARC, 1000 * ARC, -1
    writer.add_frames([(frame, np.zeros((0, 0))) for frame in points])
    writer.set_point_labels(["Knee", "Toe"])
    with open(folder / "take.c3d", "wb") as file:
        writer.write(file)
    return folder / "take.c3d"


@pytest.mark.filterwarnings("ignore:No analog")
def test_c3d_has_markers_with_a_unit_a_rate_and_gaps(tmp_path):
    path = c3d_file(tmp_path)
    assert "from Knee, Toe" in refusal(path)
    assert_is_the_arc(load_one(path, follower="Toe"))
    assert np.isnan(load_one(path, follower="Knee").outputs[4]).all()


def workbook(folder):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["Notes on the takes"])
    for sheet in (book.create_sheet("first"), book.create_sheet("second")):
        for row in [["Time (s)", "x (mm)", "y (mm)", "z (mm)"], *np.c_[TIMES, 1000 * ARC].tolist()]:
            sheet.append(row)
    book.save(folder / "takes.xlsx")
    return folder / "takes.xlsx"


def test_each_sheet_of_numbers_is_a_demonstration(tmp_path):
    first, second = load_demonstrations(workbook(tmp_path))
    assert_is_the_arc(first)
    assert second.source.endswith("second")


@pytest.mark.filterwarnings("ignore:No analog")
@pytest.mark.parametrize("make", [lerobot, c3d_file, workbook])
def test_a_container_that_is_cut_short_is_refused(tmp_path, make):
    content = (path := make(tmp_path)).read_bytes()
    for share in (0.0, 0.1, 0.5, 0.7):
        path.write_bytes(content[: int(share * len(content))])
        with pytest.raises(FileError, match=r"damaged|cut short"):
            load_demonstrations(path, follower="Toe" if make is c3d_file else None)


@pytest.mark.slow
def test_small_files_that_unpack_to_too_much_are_refused(tmp_path):
    with pytest.importorskip("h5py").File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("qpos", (10**9, 14), float, chunks=True)
    with zipfile.ZipFile(
        tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1
    ) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(257 * 2**20))
    savemat(tmp_path / "a.mat", {"a": {"b": np.zeros(2**25 + 99)}}, do_compression=True)
    arrow, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    parquet.write_table(arrow.table({"x": np.zeros(2_000_001)}), tmp_path / "a.parquet")
    for path in tmp_path.iterdir():
        assert path.stat().st_size < 2**21 and "more than the limit" in refusal(path)


@pytest.mark.parametrize("name", ["take.pkl", "take.dat"])
def test_a_pickle_is_named_and_never_loaded(tmp_path, name):
    assert "it is a pickle" in refusal(write(tmp_path, pickle.dumps(RECORDS), name))
