"""Which reader a file needs. Each is a module whose `read(path, options)` yields `Recording`s."""

from __future__ import annotations

import importlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from nskmp_ros.common.errors import FileError
from nskmp_ros.recordings.bags.bag import BAG_SUFFIXES, is_bag
from nskmp_ros.recordings.columns import Recording
from nskmp_ros.recordings.options import Options


class Format(NamedTuple):
    """A kind of file: its reader's `module`, its `suffixes`, and how it may begin."""

    module: str
    suffixes: tuple[str, ...]
    signatures: tuple[bytes, ...] = ()


_TEXT = Format("formats.text_files", (".csv", ".tsv", ".txt", ".dat", ".tum"))
_BAG = Format("bags.topics", BAG_SUFFIXES)
_NUMPY = Format("formats.numpy_files", (".npy", ".npz"), (b"\x93NUMPY",))
FORMATS = (
    _TEXT,
    _NUMPY,
    _BAG,
    Format("formats.text_files", (".trc", ".mot", ".sto")),
    Format("formats.parquet", (".parquet", ".pq"), (b"PAR1",)),
    Format("formats.hdf5", (".hdf5", ".h5", ".hdf"), (b"\x89HDF",)),
    Format("formats.matlab", (".mat",), (b"MATLAB ",)),
    Format("formats.c3d_files", (".c3d",)),
    Format("formats.json_files", (".json", ".jsonl", ".ndjson")),
    Format("formats.workbook", (".xlsx", ".xlsm")),
)
SUFFIXES = tuple(suffix for each in FORMATS for suffix in each.suffixes)
#: What a folder is searched for first. The others often lie beside these, as settings or sources.
USUAL_SUFFIXES = (*_TEXT.suffixes, *_NUMPY.suffixes, *_BAG.suffixes)

_PICKLE = "it is a pickle, which can run code: save its arrays with numpy.savez"
_WORKBOOK = "it is a workbook in another format than .xlsx: save the sheet as that, or as CSV"
_PACKED = "it is compressed: unpack it first"
#: What to do with a file that is not read, by its suffix...
UNREAD = {
    **dict.fromkeys((".xls", ".ods"), _WORKBOOK),
    **dict.fromkeys((".zip", ".gz", ".bz2", ".xz", ".7z", ".tar", ".tgz"), _PACKED),
    **dict.fromkeys((".pkl", ".pickle", ".pt", ".pth", ".joblib"), _PICKLE),
    ".active": "its recording did not end: run rosbag reindex, and rename it to .bag",
    ".bvh": "it is a skeleton's animation: export the positions of its joints as C3D or TRC",
    ".tak": "it is a take of Motive's: export it as CSV or C3D",
    ".tfrecord": "it is TensorFlow's: save each episode's arrays with numpy.savez",
    **dict.fromkeys((".arrow", ".feather"), "it is an Arrow table: save it as Parquet"),
}
#: ...and by how it begins.
_FOREIGN = {
    **{bytes([0x80, protocol]): _PICKLE for protocol in range(2, 6)},
    **dict.fromkeys((b"\x1f\x8b", b"\xfd7zXZ", b"7z\xbc\xaf"), _PACKED),
    **dict.fromkeys((b"\x89PNG", b"\xff\xd8\xff"), "it is a picture, not a text file"),
    b"\xd0\xcf\x11\xe0": _WORKBOOK,
    b"%PDF-": "it is a PDF, not a text file",
    b"version https://git-lfs": "it is only Git LFS's pointer to the file: run git lfs pull",
}


def read_recordings(path: str, options: Options) -> Iterator[Recording]:
    """Yield what a file or a bag holds. Its first bytes count before its suffix."""
    place = Path(path)
    start = _first_bytes(place)
    suffix = place.suffix.lower()
    for signature, cause in _FOREIGN.items():
        if start.startswith(signature) and suffix not in _NUMPY.suffixes:
            raise FileError(path, cause)
    signed = [each for each in FORMATS if start.startswith(each.signatures)]
    named = [each for each in FORMATS if suffix in each.suffixes]
    if is_bag(place):
        chosen = _BAG
    elif signed:
        chosen = signed[0]
    elif named:
        chosen = named[0]
    else:
        chosen = _TEXT
    yield from importlib.import_module(f"{__package__}.{chosen.module}").read(path, options)


def _first_bytes(path: Path) -> bytes:
    """Return how a file begins.

    A pipe gives nothing, since it can be read only once. Nor does a file that cannot be opened,
    which its reader will report.
    """
    if not path.is_file():
        return b""
    try:
        with path.open("rb") as file:
            return file.read(32)
    except OSError:
        return b""
