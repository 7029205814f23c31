import os
import re
import threading
from decimal import Decimal

import numpy as np
import pytest

from nskmp_ros import Demonstration, InputError, load_demonstrations
from nskmp_ros.teaching.loading import read_columns
from test.recordings.samples import (
    EPOCH,
    POSE,
    assert_same,
    lines,
    load_one,
    poses,
    refusal,
    write,
)

TIMES = np.arange(12) / 8
NAMES = ["leader_x", "leader_y", "follower_x", "follower_y"]
VALUES = [np.round(poses(TIMES, demo)[:, [0, 1, 2, 4]], 5) for demo in (0, 1)]
EXPECTED = [Demonstration(TIMES, v[:, 2:], NAMES[2:], v[:, :2], NAMES[:2]) for v in VALUES]
HEAD = ["demo", "t", *NAMES]
ROWS = [[d, f"{t:.3f}", *row] for d, v in enumerate(VALUES) for t, row in zip(TIMES, v.tolist())]
BODY = lines(ROWS)
CLEAN = lines([HEAD]) + BODY


def timed(spell, title="t"):
    return lines(
        [["demo", title, *NAMES], *([d, spell(Decimal(t)), *rest] for d, t, *rest in ROWS)]
    )


def commas(separator):
    return CLEAN.replace(",", separator).replace(".", ",")


def in_millimetres(head):
    return head + lines([d, t, *(Decimal(str(v)) * 1000 for v in rest)] for d, t, *rest in ROWS)


SAVED = {
    "clean": CLEAN,
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "comma and tab": CLEAN.replace(",", ",\t"),
    "comma and space": CLEAN.replace(",", " , "),
    "markdown": lines((["", *row, ""] for row in [HEAD, ["---"] * 6, *ROWS]), " | "),
    "decimal commas": commas(";"),
    "decimal commas and tabs": commas("\t"),
    "decimal commas and spaces": commas(" "),
    "decimal commas in quotes": re.sub(r"[^;\n]+", r'"\g<0>"', commas(";")).replace(";", ","),
    "typographic minus": CLEAN.replace("-", "−"),
    "bom": CLEAN.encode("utf-8-sig"),
    **{code: CLEAN.encode(code) for code in ("utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "code page": ("Übergabe, 20 °C\n" + CLEAN).encode("cp1252"),
    "another code page": ("Передача\n" + CLEAN).encode("cp1251"),
    "a Japanese code page": ("記録、データ\n" + CLEAN).encode("cp932"),
    "a mark before a code page": b"\xef\xbb\xbf" + (CLEAN + "# 20 °C\n").encode("cp1252"),
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "capitals": CLEAN.upper(),
    "words": "Demo,Time (s),Leader X,Leader Y,followerX,Follower.Y\n" + BODY,
    "title": "Handover 3, take 2\n\n" + CLEAN,
    "padded details": "Rate,8,,,,\nTime,12:00,,,,\n,,,,,\n" + CLEAN + ",,,,,\n",
    "separator line": "sep=;\n" + commas(";"),
    "comments": "# by x, y and z\n" + CLEAN.replace("\n1,0.000", " # done\n\n// next\n1,0.000"),
    "header in a comment": "# two takes\n# " + " ".join(HEAD) + "\n" + BODY,
    "footer": CLEAN + "End of export\n",
    "joined files": lines([HEAD, *ROWS[:12]]) + "\ufeff" + lines([HEAD, *ROWS[12:]]),
    "joined files with titles": lines([["One"], HEAD, *ROWS[:12], ["Two"], HEAD, *ROWS[12:]]),
    "each row in one cell": re.sub(r".+", r'"\g<0>"', CLEAN),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators below the header": lines([HEAD]) + BODY.replace("\n", ",\n"),
    "index column": lines([["", *HEAD], *([i, *row] for i, row in enumerate(ROWS))]),
    "notes": lines([[*HEAD, "note"], *([*row, '"fine,\nso far"'] for row in ROWS)]),
    "notes between semicolons": lines(
        [[*HEAD, "note"], *([*row, '"a ""fine"";\nso\nfar"'] for row in ROWS)], ";"
    ),
    "ditto marks": lines([[*HEAD, "note"], [*ROWS[0], "ok"], *([*row, '"'] for row in ROWS[1:])]),
    "a title with an open quote": '"Handover\n' + CLEAN,
    "axes out of order": lines([row[i] for i in (3, 2, 5, 4, 1, 0)] for row in [HEAD, *ROWS]),
    "groups above the header": ",,leader,,follower,\ndemo,t,x,y,x,y\n" + BODY,
    "named demonstrations": lines([HEAD, *([f"take {d}", *rest] for d, *rest in ROWS)], "\t"),
    "merged labels": lines([HEAD, *([d if t == "0.000" else "", t, *r] for d, t, *r in ROWS)]),
    "interleaved": lines([HEAD, *sorted(ROWS, key=lambda row: row[1])]),
    "newest first": lines([HEAD, *ROWS[11::-1], *ROWS[:11:-1]]),
    "time that starts again": lines(row[1:] for row in [HEAD, *ROWS]),
    "late start": timed(lambda t: t + Decimal("5000.1")),
    "negative start": timed(lambda t: t - 3),
    "epoch seconds": timed(lambda t: t + Decimal("1700000000.123456")),
    "epoch milliseconds": timed(lambda t: EPOCH // 10**6 + int(t * 1000)),
    "epoch microseconds": timed(lambda t: EPOCH // 10**3 + int(t * 10**6)),
    "epoch nanoseconds": timed(lambda t: EPOCH + 123_456_789 + int(t * 10**9), "timestamp"),
    "nanoseconds from zero": timed(lambda t: int(t * 10**9)),
    "stated milliseconds": timed(lambda t: t * 1000, "time_ms"),
    "split stamps": timed(lambda t: f"{1700000000 + int(t)},{int(t % 1 * 10**9)}", "sec,nanosec"),
    "dates": timed(lambda t: f"2024-03-05T12:00:{t:06.3f}+01:00"),
    "local dates": timed(lambda t: f"05.03.2024 12:00:{t:06.3f}"),
    "units in titles": in_millimetres("demo,t," + ",".join(f"{n} [mm]" for n in NAMES) + "\n"),
    "wide brackets": in_millimetres("demo,t," + ",".join(f"{n}（mm）" for n in NAMES) + "\n"),
    "a row of units": in_millimetres(lines([HEAD, ["", "s", *["mm"] * 4]])),
}


@pytest.mark.parametrize("kind", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, kind):
    assert_same(load_demonstrations(write(tmp_path, SAVED[kind])), EXPECTED, 1e-15)


@pytest.mark.parametrize(
    ("content", "option", "value"),
    [
        (timed(lambda t: t * 1000), "time_unit", "ms"),
        (timed(str, "Zeit"), "time", "zeit"),
        (lines([d, *rest] for d, _, *rest in [HEAD, *ROWS]), "rate", 8),
        (BODY, "columns", HEAD),
    ],
)
def test_a_doubt_names_the_option_that_settles_it(tmp_path, content, option, value):
    path = write(tmp_path, content)
    assert "--" + option.replace("_", "-") in refusal(path)
    assert_same(load_demonstrations(path, **{option: value}), EXPECTED)


def test_a_comma_before_three_digits_is_not_guessed(tmp_path):
    path = write(tmp_path, "t;x\n0;1,250\n1;2,500\n")
    assert "line 2, column x: 1,250 may be 1.250 or 1250" in refusal(path)
    assert load_one(path, decimal=",").outputs[0] == 1.25
    assert load_one(path, decimal=".").outputs[0] == 1250


@pytest.mark.parametrize("cell", ["1,234.5", "1.234,5", "1 234,5", "1'234.5", "1.2345e3"])
def test_grouped_digits(tmp_path, cell):
    assert load_one(write(tmp_path, f"t;x\n0;{cell}\n1;2\n")).outputs[0] == 1234.5


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "it is empty"),
        (lines([HEAD]), "no rows of numbers"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        (CLEAN.encode("utf-16")[:-1], "damaged"),
        (CLEAN[:-20], "line 25: the table has 6 columns, and this row has"),
        (CLEAN.replace(".", ","), "separate the cells by semicolons"),
        ("t,x\n0,1\n1,oops\n2,3\n", "line 3, column x: 'oops' is not a number"),
        ("t,x\n0,(0.2)\n1,(0.3)\n2,0.1\n", "line 2, column x: '(0.2)' is not a number"),
        ("t,x\n0,oops\n1,2\n2,3\n", "line 2, column x: 'oops'"),
        ("t,x\n0,1\n#REF!,2\n2,3\n", "line 3, column t: '#REF!'"),
        ("t,x\n0,1\n1,1_0\n2,3\n", "line 3, column x: '1_0'"),
        ("t,x\n0,1\n1,inf\n2,3\n", "line 3, column x: inf is out of range"),
        ("t,x\n0,1\n,2\n,3\n", "line 3, column t: a number is missing"),
        ("t,x\n0,1\n2,2\n1,3\n3,4\n", "line 4: the time goes back"),
        (lines([("t", "x"), *((t, 1) for t in (0, 1, 2, 0, 4, 5))]), "line 5: the time goes back"),
        ("t,x\n1.7E+18,1\n1.7E+18,2\n", "a spreadsheet may have rounded it"),
        ("t,x,y\n0,1,\n1,2,\n", "column y: it has no values"),
        ("t,x,X\n0,1,2\n1,2,3\n", "twice: x"),
        ("demo,t,x\n1,0,1\n1,1,2\n2,0,3\n", "demo 2: line 4: a demonstration needs 2 samples"),
        ("t,x,frame_id\n0,1,map\n1,2,odom\n", "line 3, column frame_id: the frame changes"),
        ("t,\x1b[2Jx\n0,1\n1,?!\n2,2\n", r"column \x1b[2Jx"),
    ],
)
def test_damage_is_refused_by_place_and_cause(tmp_path, content, message):
    path = write(tmp_path, content)
    assert message in refusal(path)
    assert refusal(path).startswith(str(path))


@pytest.mark.parametrize("separator", [" ", ", ", "\t", ";"])
@pytest.mark.parametrize("above", ["", "# my nice long line of eight plain words\n", "Take 3\n"])
def test_no_header_is_tum_order(tmp_path, separator, above):
    table = np.column_stack([TIMES + 1.4e9, poses(TIMES)])
    found = load_demonstrations(write(tmp_path, above + lines(table.tolist(), separator)))
    assert_same(found, [Demonstration(TIMES, poses(TIMES), POSE)])


def test_numbered_columns_are_no_row(tmp_path):
    table = np.column_stack([TIMES, poses(TIMES)])
    found = load_demonstrations(write(tmp_path, lines([range(8), *table.tolist()])))
    assert_same(found, [Demonstration(TIMES, poses(TIMES), POSE)])


def test_no_header_is_refused_unless_the_numbers_bear_it_out(tmp_path):
    joints = np.column_stack([TIMES, poses(TIMES) * 3])
    assert "--columns" in refusal(write(tmp_path, lines(joints.tolist())))
    path = write(tmp_path, lines(poses(TIMES**3)[:, :3].tolist()))
    assert "--rate" in refusal(path)
    assert load_one(path, rate=8).output_names == ("x", "y", "z")


def test_ros2_topic_echo(tmp_path):
    rows = ([int(t) + 9, int(t % 1 * 1e9), "map", *p] for t, p in zip(TIMES, poses(TIMES).tolist()))
    found = load_one(write(tmp_path, lines(rows)))
    assert_same([found], [Demonstration(TIMES, poses(TIMES), POSE)])
    assert found.frame == "map"


@pytest.mark.parametrize(
    "titles",
    ["QW QX QY QZ", "q_w q_x q_y q_z", "orientation.w orientation.x orientation.y orientation.z"],
)
def test_quaternions_are_found_by_name(tmp_path, titles):
    table = np.column_stack([TIMES, poses(TIMES)[:, [6, 3, 4, 5, 0, 1, 2]]])
    path = write(tmp_path, f"#timestamp {titles} tx ty tz\n" + lines(table.tolist(), " "))
    assert_same(load_demonstrations(path), [Demonstration(TIMES, poses(TIMES), POSE)])


def test_a_declared_unit_is_that_of_positions_only(tmp_path):
    rows = [[t, 250, 500, 0, 0, 0, 1, 80, 180] for t in (0, 1)]
    path = write(tmp_path, "t,x,y,qx,qy,qz,qw,grip,wrist (deg)\n" + lines(rows))
    assert load_one(path, unit="mm").outputs[0].tolist() == [0.25, 0.5, 0, 0, 0, 1, 80, np.pi]
    assert "the file says mm" in refusal(write(tmp_path, SAVED["a row of units"]), unit="cm")


def test_gaps_stay_and_rows_are_line_numbers(tmp_path, caplog):
    found = load_one(write(tmp_path, "t,x\n0,\n1,1\n\n2,N/A\n3,3\n3,3\n4,nan\n"))
    np.testing.assert_array_equal(found.outputs[:, 0], [1, np.nan, 3])
    assert found.rows.tolist() == [3, 5, 6]
    assert "line 2: left out" in caplog.text and "repeating the time" in caplog.text


def test_choosing_columns(tmp_path):
    path = write(tmp_path, CLEAN)

    def names(**options):
        found = load_demonstrations(path, **options)[0]
        return ",".join(found.input_names), ",".join(found.output_names)

    assert names(inputs=["t"]) == ("", "follower_x,follower_y")
    assert names(outputs=["y", "x"]) == ("leader_x,leader_y", "follower_y,follower_x")
    assert names(outputs="leader_*") == ("", "leader_x,leader_y")
    assert names(inputs="follower_*", outputs="Leader_X") == ("follower_x,follower_y", "Leader_X")
    assert "no column z; the columns are leader_x, " in refusal(path, outputs=["z"])
    assert "twice" in refusal(path, inputs=["leader_x"], outputs=["leader_x"])
    assert "sole input" in refusal(path, inputs=["t", "leader_x"])


def test_leader_and_follower_by_prefix(tmp_path):
    path = write(tmp_path, CLEAN.replace("leader", "Hand").replace("follower", "tool"))
    assert_same(load_demonstrations(path, leader="hand"), EXPECTED)
    assert "no prefix of columns /pose among Hand, tool" in refusal(path, follower="/pose")


def test_no_rows_are_lost_above_a_repeated_header(tmp_path):
    found = load_one(write(tmp_path, "t,x\n0,5\nt,x\n1,6\n2,7\n3,8\n4,9\n"))
    assert found.outputs[:, 0].tolist() == [5, 6, 7, 8, 9]


def test_a_fault_in_an_unused_column_does_no_harm(tmp_path):
    path = write(tmp_path, "t,x,force\n0,1,2\n1,2,#DIV/0!\n2,3,4\n")
    assert "column force" in refusal(path)
    assert load_one(path, outputs=["x"]).outputs[:, 0].tolist() == [1, 2, 3]


@pytest.mark.parametrize("padding", [b"", bytes(4096)], ids=["whole", "after a crash"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32-le", "cp1252"]
)
def test_names_and_units_survive_each_encoding(tmp_path, encoding, padding):
    text = "t,Höhe,wrist (°)\n" + lines([k / 8, k / 4, 18 * k] for k in range(11))
    found = load_one(write(tmp_path, text.encode(encoding) + padding))
    assert found.output_names == ("Höhe", "wrist")
    assert found.outputs[-1].tolist() == [2.5, np.pi]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
def test_typographic_minus_signs_are_not_taken_for_a_code_page(tmp_path, encoding):
    rows = ([k / 8, f"0.4{k}37", f"−0.1{k}89", "1.25", "fine"] for k in range(8))
    found = load_one(write(tmp_path, ("t,x,y,Höhe,note\n" + lines(rows)).encode(encoding)))
    assert found.output_names == ("x", "y", "Höhe")
    assert found.outputs[0].tolist() == [0.4037, -0.1089, 1.25]


def test_a_code_page_can_be_named(tmp_path):
    path = write(tmp_path, "t,высота\n0,1\n1,2\n".encode("cp1251"))
    assert load_one(path, encoding="cp1251").output_names == ("высота",)
    assert "no code page" in refusal(path, encoding="hex")
    stray = write(tmp_path, "t,высота\n0,1\n1,2\n".encode() + b"# 20\xb0\n")
    assert load_one(stray).output_names == ("высота",)


@pytest.mark.parametrize(
    "options", [{"unit": "furlong"}, {"rate": 0}, {"outputs": []}, {"inputs": 3}, {"colour": 1}]
)
def test_bad_options(tmp_path, options):
    with pytest.raises(InputError, match=next(iter(options))):
        load_demonstrations(write(tmp_path, CLEAN), **options)


def test_a_pipe_is_read(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_text, args=(CLEAN,), daemon=True).start()
    assert_same(load_demonstrations(pipe), EXPECTED)


@pytest.mark.parametrize(
    ("content", "names", "expected"),
    [
        ("t\n0.5\n", ["t"], [[0.5]]),
        ("T\n0,5\n0,25\n", ["t"], [[0.5], [0.25]]),
        ("phase\n1\n0\n1\n", ["phase"], [[1], [0], [1]]),
        ("B;note;A (mm)\n1;first one;500\n", ["a", "b"], [[0.5, 1]]),
        ("'=a,b\n1,2\n", ["=a"], [[1]]),
    ],
)
def test_read_columns(tmp_path, content, names, expected):
    assert read_columns(write(tmp_path, content), names).tolist() == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b\n1,2\n,3\n", "line 3, column a: a number is missing"),
        ("a\n1\nnan\n", "line 3, column a: a number is missing"),
        ("a\n1\noops\n", "line 3, column a: 'oops'"),
        ("a,b\nnan,nan\n1,2\n", "line 2, column a: a number is missing"),
        ("b,c\n1,2\n", "no column a; the columns are b, c"),
        ("1,2\n", "needs a header"),
    ],
)
def test_read_columns_refuses(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_columns(write(tmp_path, content), ["a"])
