import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qprep import InputError, pipeline
from qprep.spec.document import Document
from qprep.spec.tables import read_table

TERMS = {0b0011: 0.6, 0b0101: -0.8j}


@pytest.fixture
def terms_in(tmp_path):
    def read(content, name="t.csv", **keys):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        spec = {"kind": "sparse", "file": tmp_path / name, **keys}
        return pipeline.load_spec(Document.of(spec)).spec.state.terms

    return read


def npy(array, **options):
    stream = io.BytesIO()
    np.save(stream, array, **options)
    return stream.getvalue()


@pytest.mark.parametrize(
    "text",
    [
        "bitstring,re,im\n0011,0.6,0\n0101,0,-0.8\n",
        "0011,0.6,0\n0101,0,-0.8",
        "0011, 0.6\n0101, -0.8i",
        "Bitstring;Re;Im\r\n0011;0,6;0\r\n;;\r\n0101;0;-0,8\r\n",
        "sep=;\n0011;6,0E-01;0\n0101;0;−0,8\n",
        '"0011","0,6","0"\n"0101","0","-0,8"\n',
        '="0011",0.6,0\n="0101",0,-0.8\n',
        "'0011\t0.6\t0\n'0101\t0\t-0.8\n",
        "Ground state, run 3\n\nstate\treal part\timaginary part\n0011\t0.6\t0\n0101\t0\t-0.8\n",
        "2026 results\n0011 0.6\n0101   -0.8j\n",
        "# from a script\n|0011>  (0.6+0j)\n|0101⟩  (-0-0.8j)\n",
        "0011 0,6 0\n0101 0 -0,8\n",
        "0011: 0.6\n0101: -0.8j\n",
        "im,note,bits,re\n0,first,0011,0.6\n-0.8,second,0101,0\n",
        ",bitstring,amplitude\n0,0011,0.6\n1,0101,-0.8j\n",
        "| bitstring | re | im |\n|---|---|---|\n| 0011 | 0.6 | 0 |\n| 0101 | 0 | -0.8 |\n",
        "Zustand;Realteil;Imaginärteil\n0011;0,6;0\n0101;0;-0,8\n".encode("cp1252"),
    ],
)
def test_tables_as_people_save_them(terms_in, text):
    assert terms_in(text) == pytest.approx(TERMS)


def test_indices(terms_in):
    assert terms_in("index,amp\n3,0.6\n5,-0.8j", keys="index", num_qubits=4) == pytest.approx(TERMS)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("bits,re\n11,0.6\n101,0.8", "t.csv:3: .*stripped leading zeros"),
        ("bits,re\n1.10011E+13,1", "t.csv:2: a spreadsheet made the number"),
        ("0011,0,6\n0101,0,8", "t.csv:1: .*decimal comma or two numbers"),
        ("0011,0,6,0\n0101,0,0,8", "separate by ';'"),
        ("bits,re\n0011,0,6", "t.csv:2: 3 cells in a table of 2"),
        ("bits,amplitude,phase\n0011,1,0.3", "the column 'phase'"),
        ("bits,probability\n0011,1", "the column 'probability'"),
        ("0011,0.6\n0011,0.8", "t.csv:2: .*given twice"),
        ("0011,0.6\n0101,", "t.csv:2: .*no amplitude"),
        ("0011,0.6\n0101,NaN", "t.csv:2: .*not a finite"),
        ("0011,0.6\n0101,0.8\nTotal,1.4", "t.csv:3: 'Total' is not a bit string"),
        ("OO11,0.001\n0011,0.6\n0101,0.8", "t.csv:1: 'OO11' is not a bit string"),
        ("0011,0.6,0\n0101,0.8", "t.csv:2: 2 cells in a table of 3"),
        ("0011,0.6\n0101,(0.8)", "t.csv:2: .*write a minus"),
        ("0.6\n0.8", "1 column"),
        ("", "no rows"),
        pytest.param("0,1\n" * 3_000_001, "limit of 3,000,000 lines", id="many lines"),
        pytest.param("0" + ",1" * 10**5, "t.csv:1: over 100,000 characters", id="a long line"),
    ],
)
def test_an_ambiguous_table_names_the_cause(terms_in, text, message):
    with pytest.raises(InputError, match=message):
        terms_in(text)


@given(
    st.lists(st.complex_numbers(max_magnitude=9, allow_nan=False), min_size=1, max_size=5),
    st.sampled_from([";", "\t", " ", " | "]),
    st.sampled_from(".,"),
    st.sampled_from(["", "My title\n", "key{0}re{0}im\n"]),
)
def test_any_amplitudes_read_back(values, separator, point, top):
    rows = [
        separator.join([f"{i:03b}", repr(z.real), repr(z.imag)]).replace(".", point)
        for i, z in enumerate(values)
    ]
    table = read_table(top.format(separator) + "\n".join(rows), "t")
    assert [row.amplitude for row in table] == values


@pytest.mark.parametrize("shape", [(16,), (16, 1), (1, 16)])
@pytest.mark.parametrize("dtype", ["<c16", ">c16", "c8"])
def test_numpy_vectors(terms_in, shape, dtype):
    vector = np.array([TERMS.get(i, 0) for i in range(16)], dtype).reshape(shape)
    assert terms_in(npy(vector), "v.npy") == pytest.approx(TERMS)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (npy(np.array([{}], object), allow_pickle=True), "pickled objects"),
        (npy(np.ones(3)), r"2\^n numbers"),
        (npy(np.eye(2)), r"2\^n numbers"),
        (npy(np.array([1, np.inf])), "not finite"),
        (npy(np.ones(4))[:-3], "cut short"),
        (npy(np.ones(4)).replace(b"(4,), }" + b" " * 12, b"(4000000000000,), }"), "cut short"),
        (b"0011,1", "not a .npy file"),
    ],
    ids=range(7),
)
def test_a_bad_numpy_file_is_named(terms_in, content, message):
    with pytest.raises(InputError, match=message):
        terms_in(content, "v.npy")
