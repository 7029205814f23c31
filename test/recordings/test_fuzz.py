"""Whatever a file holds, reading it gives demonstrations or one clear line."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nskmp_ros import Demonstration, FileError, load_demonstrations
from test.recordings.bags.maker import BagMaker
from test.recordings.formats import test_arrays, test_exports
from test.recordings.samples import assert_same, lines, poses, write
from test.recordings.tables import test_tables

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

TIMES = test_exports.TIMES
TEXTS = [
    *(text for text in test_tables.SAVED.values() if isinstance(text, str)),
    *[
        lines(np.column_stack([TIMES, poses(TIMES)]).round(3).tolist(), " "),
        test_exports.motive({"cup": poses(TIMES).round(3)}),
        test_exports.plotjuggler(test_exports.pose_series("/tool", TIMES[:5])),
        test_exports.echo(
            [*test_exports.HEADER, "name0", "position0"],
            ((i, [i, i + 1, "", "elbow", i]) for i in range(5)),
        ),
    ]
    * 8,
]
PIECES = [
    *(b"", b",", b";", b"\t", b" ", b"\n", b'"', b"#", b".", b"-", b"\0", b"\xff", b"t", b"demo"),
    *(b"nan", b"inf", b"1e308", b"-1e308", b"1e-400", b"9" * 25, b"12:00:00", b"(mm)", b"\x1b[0m"),
]
EDITS = st.lists(
    st.tuples(
        st.integers(0, 150) | st.integers(0, 10**5),
        st.sampled_from([0, 1, 3, 10, 100, 10**6]),
        st.sampled_from(PIECES) | st.binary(max_size=4),
    ),
    min_size=1,
    max_size=4,
)
OPTIONS = st.sampled_from(
    [{}] * 5 + [{"rate": 10}, {"unit": "mm"}, {"decimal": ","}, {"outputs": "*"}, {"leader": "x"}]
)


def edited(content, edits):
    for place, length, piece in edits:
        place %= len(content) + 1
        content = content[:place] + piece + content[place + length :]
    return content


def check(path, **options):
    try:
        found = load_demonstrations(path, **options)
    except FileError as error:
        assert str(error).startswith(str(path)) and str(error).isprintable()
    else:
        assert found and not any(np.isnan(each.outputs[[0, -1]]).any() for each in found)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz")


@settings(max_examples=300)
@given(st.sampled_from(TEXTS), EDITS, OPTIONS)
def test_damaged_tables(folder, text, edits, options):
    check(write(folder, edited(text.encode(), edits)), **options)


@settings(max_examples=150)
@given(st.lists(st.sampled_from([*PIECES, b"0", b"1", b"2.5", b"x", b",", b"\n"]), max_size=40))
def test_any_text(folder, pieces):
    check(write(folder, b"".join(pieces)))


@settings(max_examples=100)
@given(st.sampled_from(list(test_arrays.LAYOUTS)), EDITS)
def test_damaged_arrays(folder, layout, edits):
    path = test_arrays.saved(folder, test_arrays.LAYOUTS[layout][0])
    check(write(folder, edited(path.read_bytes(), edits), path.name))


@pytest.fixture(scope="module", params=["ros1", "sqlite3", "mcap"])
def bag(request, tmp_path_factory):
    maker = BagMaker(request.param).poses("/leader", TIMES, poses(TIMES), frame="camera")
    maker.poses("/tool", TIMES, poses(TIMES)).tf("world", "camera", TIMES, poses(TIMES))
    path = maker.write(tmp_path_factory.mktemp("bag"))
    file = path if path.is_file() else next(path.glob("take*"))
    return path, file, file.read_bytes()


@pytest.mark.sweep
@given(st.lists(st.tuples(st.integers(0, 10**6), st.binary(min_size=1, max_size=8)), max_size=4))
def test_damaged_bags(bag, overwrites):
    path, file, content = bag
    file.write_bytes(edited(content, [(place, len(new), new) for place, new in overwrites]))
    check(path)


@settings(max_examples=100)
@given(
    st.lists(st.tuples(*[st.floats(-1e9, 1e9)] * 2), min_size=2, max_size=8),
    st.sampled_from([(",", "."), (";", "."), (";", ","), ("\t", ","), (" ", "."), (" ", ",")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["", "Prüfung 7\n\n", "# 1 2 3\n"]),
)
def test_any_numbers_survive_any_dialect(folder, values, marks, encoding, above):
    times = np.arange(len(values)) / 2
    text = lines([("t", "x", "y"), *((t, *row) for t, row in zip(times.tolist(), values))], "|")
    text = above + text.replace(".", marks[1]).replace("|", marks[0])
    found = load_demonstrations(write(folder, text.encode(encoding)))
    assert_same(found, [Demonstration(times, values, ["x", "y"])])
