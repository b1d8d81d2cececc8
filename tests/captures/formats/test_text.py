"""Text as people and spreadsheets save it."""

import re
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from captures import FormatError
from tests.captures.forms import imported

numbers = st.floats(-8, 8, width=32)
ROWS = "0.5,0.25\n" * 600


@given(
    st.lists(st.tuples(numbers, numbers), min_size=3, max_size=12, unique_by=lambda pair: pair[0]),
    st.sampled_from(
        [(",", "."), (", ", "."), (";", "."), (";", ","), ("\t", ","), ("\t", "."), ("  ", "."), (" ", ",")]
    ),
    st.sampled_from(["{i:.9e}|{q:.9E}", "({i:.9e}{q:+.9e}j)", "{i:.9e}{q:+.9e}i", '"{i:.9e}"|"{q:.9e}"']),
    st.sampled_from(["", "A title\n", "# fs = 20e6\n", "Messung vom 3.1.2026\n\nx|y\n"]),
    st.booleans(),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"]),
    st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
)
def test_every_mix_of_spellings(pairs, marks, form, head, indexed, encoding, end):
    rows = [f"{n + 1}|" * indexed + form.format(i=i, q=q).replace(".", marks[1]) for n, (i, q) in enumerate(pairs)]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "a.csv")
        path.write_bytes((head + "\n".join(rows)).replace("|", marks[0]).replace("\n", end).encode(encoding))
        np.testing.assert_array_equal(imported(path), [np.array(pairs) @ [1, 1j]])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (ROWS + "0.5,oops\n", "line 601: 'oops'"),
        (ROWS + "nan,0\n", "line 601: 'nan'"),
        (ROWS + "0.5\n", "line 601, '0.5', has 1"),
        (ROWS + "0,5,0,25\n", "line 601, .* has 4"),
        (ROWS + "#DIV/0!,0\n", "line 601: '#DIV/0!'"),
        (ROWS + "(0.5),0\n", r"line 601: '\(0.5\)'"),
        ("0.5,\n" + ROWS, "line 1"),
        ("I,Q\nNaN,0.5\n" + ROWS, "line 2"),
        ("0,5;0,25\n" * 9 + "1.5;2\n", "line 10: '1.5' .* decimal comma"),
        ("0,5,0,25\n0,1,0,75\n", "4 columns.*Decimal commas"),
        ("1.234;567\n-2.345;12\n", "thousands"),
        ("0.5\n0.25\n0.1\n", "real-valued"),
        ("".join(f"{n},0.{n}\n" for n in range(30)), "real-valued.*--variable 1,2"),
        ("I,Q\n", "no samples"),
    ],
    ids=lambda value: repr(value[-16:]),
)
def test_what_is_unclear_is_refused_with_its_cause(tmp_path, content, cause):
    (tmp_path / "a.csv").write_text(content)
    with pytest.raises(FormatError, match=cause):
        imported(tmp_path / "a.csv")


@pytest.mark.parametrize(
    ("content", "variable"),
    [
        ("a,b,c,d\n9,1,7,2\n8,3,9,4\n", "B,d"),
        ("9,1,7,2\n8,3,9,4\n", "2,4"),
        ("# imag real\n2 1\n4 3\n", None),
        ('"Q" "I"\n"1" 2 1\n"2" 4 3\n', None),
        ("0,1\n1.0,2.0\n3.0,4.0\n", None),
        ("n,I,Q\n,1,2\n1,3,4\n", None),
        ("I;Q;;\n1;2;;\n;;;\n3;4;;\n", None),
        ("time,x,y\n12:00:00,1,2\n12:00:01,3,4\n", None),
    ],
)
def test_the_right_columns_are_taken(tmp_path, content, variable):
    (tmp_path / "a.txt").write_text(content)
    np.testing.assert_array_equal(imported(tmp_path / "a.txt", variable=variable), [[1 + 2j, 3 + 4j]])


@pytest.mark.parametrize("content", ["0.5\n-0.25\n0.03\n1\n", "0,5\n-0,25\n0,03\n1\n", "x\n0.5\n-0.25\n0.03\n1\n"])
def test_one_column_of_i_and_q_by_turns(tmp_path, content):
    (tmp_path / "a.txt").write_text(content)
    with pytest.raises(FormatError, match=r"alternate.*--format"):
        imported(tmp_path / "a.txt")
    np.testing.assert_allclose(imported(tmp_path / "a.txt", datatype="cf32_le"), [[0.5 - 0.25j, 0.03 + 1j]], 1e-7)


@pytest.mark.parametrize(
    ("content", "variable", "cause"),
    [
        ("a,b\n1,2\n3,4\n", "b", "one column"),
        ("# saved from my rx buffer\n1 2\n3 4\n", "saved,from", "no columns"),
        ("".join(f"{n},{n},{int(n == 5)},{n * 7 % 9 - 4},{n * 5 % 7 - 3}\n" for n in range(30)), None, r"4,5\.$"),
        ("1,0.5\n2,(0.5)\n1,(0.25)\n" * 9, None, r"'\(0.2?5\)' is not a number"),
        ("0a3f ff10\n1234 0012\n", None, "hexadecimal"),
    ],
)
def test_no_wrong_column_is_taken_or_suggested(tmp_path, content, variable, cause):
    (tmp_path / "a.txt").write_text(content)
    with pytest.raises(FormatError, match=cause):
        imported(tmp_path / "a.txt", variable=variable)


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (ROWS + "# second run\n" + ROWS, "line 601 is a comment among the samples"),
        (ROWS + "0.5,0.2", "cut short"),
        ("0.51?3+0.2512j\n" + "0.5123+0.2512j\n" * 9, "line 1, .* is taken for a heading"),
    ],
    ids=["comment", "cut", "spoiled"],
)
def test_what_may_have_been_joined_or_lost_draws_a_warning(tmp_path, caplog, content, warning):
    (tmp_path / "a.csv").write_text(content)
    imported(tmp_path / "a.csv")
    assert re.search(warning, caplog.text)
