import io
import os
import signal
import struct
import zipfile

import numpy as np
import pytest
from scipy.io import savemat

from nskmp_ros import FileError
from nskmp_ros.recordings import limits
from nskmp_ros.recordings.formats.bounded import within_limits
from test.recordings.samples import refusal, write


def test_work_without_end_is_stopped(monkeypatch):
    monkeypatch.setattr(limits, "MAX_SECONDS", 0.1)
    with pytest.raises(FileError, match=r"more than the limit of 0\.1 s"):
        within_limits("take.mat", "a MATLAB file", lambda: sum(range(10**15)))


def test_a_library_that_crashes_is_a_damaged_file():
    with pytest.raises(FileError, match="damaged, or not a MATLAB file"):
        within_limits("take.mat", "a MATLAB file", lambda: os.kill(os.getpid(), signal.SIGSEGV))


def test_a_nested_cell_that_claims_gigabytes(tmp_path):
    cell = np.zeros(1)
    for _ in range(2):
        inner = cell
        cell = np.empty((1, 1), object)
        cell[0, 0] = inner
    savemat(saved := io.BytesIO(), {"a": cell})
    one_by_one = struct.pack("<4i", 5, 8, 1, 1)
    head, between, tail = saved.getvalue().split(one_by_one, 2)
    content = head + one_by_one + between + struct.pack("<4i", 5, 8, 20_000, 20_000) + tail
    assert "limit of 2,048 MiB of memory" in refusal(write(tmp_path, content, "take.mat"))


def test_a_parquet_file_of_a_million_long_vectors(tmp_path):
    arrow = pytest.importorskip("pyarrow")
    vectors = arrow.FixedSizeListArray.from_arrays(np.zeros(30 * 10**5, np.float32), 30)
    table = arrow.table({"state": arrow.chunked_array([vectors] * 10)})
    pytest.importorskip("pyarrow.parquet").write_table(table, tmp_path / "take.parquet")
    assert "limit of 16,000,000 values" in refusal(tmp_path / "take.parquet")


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("cells", "limit"), [(10**6, "5,000 columns"), (5 * 10**7, "16,000,000 values")]
)
def test_a_workbook_with_one_endless_row(tmp_path, cells, limit):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append([1])
    book.save(saved := io.BytesIO())
    small = zipfile.ZipFile(saved)
    row = b"<c/>" * cells + b"</row>"
    with zipfile.ZipFile(tmp_path / "take.xlsx", "w", zipfile.ZIP_DEFLATED) as large:
        for name in small.namelist():
            large.writestr(name, small.read(name).replace(b"</row>", row))
    assert f"limit of {limit}" in refusal(tmp_path / "take.xlsx")


def test_records_that_share_no_field(tmp_path):
    text = "\n".join(f'{{"x{k}": 1}}' for k in range(50_000))
    assert "limit of 5,000 columns" in refusal(write(tmp_path, text, "take.jsonl"))
