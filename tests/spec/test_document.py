import json

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from qprep import InputError, pipeline
from qprep.spec.document import Document

PLAIN = "kind: sparse\nname: café\namplitudes:\n  0011: 0.6\n  0101: 0.8\n"
TERMS = {3: 0.6, 5: 0.8}


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def load(content):
        (tmp_path / "s.yaml").write_bytes(content.encode() if isinstance(content, str) else content)
        return pipeline.load_spec(Document.of("s.yaml")).spec

    return load


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_files_as_people_save_them(load, encoding, newline):
    spec = load(PLAIN.replace("\n", newline).encode(encoding))
    assert (spec.name, spec.state.terms) == ("café", pytest.approx(TERMS))


@pytest.mark.parametrize(
    "text",
    [
        PLAIN.replace("kind: ", "kind:\xa0"),
        PLAIN.replace("0011", "|0011>").replace("0101", "'|0101⟩'"),
        "kind: sparse\nqubit0: left\namplitudes: {1100: 3/5, 1010: [8e-1, 0], 1111: 0}",
        "kind: sparse\nkeys: index\nnum_qubits: 4\namplitudes: {3: 3e300, 5: 4e300}\nnormalize: on",
        "---\nkind: sparse\namplitudes: {<<: {0011: 0.6, 0101: 1}, 0101: 0.8}\n---\n",
        json.dumps({"kind": "sparse", "amplitudes": {"0011": 0.6, "0101": 0.8}}, indent="\t"),
    ],
)
def test_other_ways_to_write_the_same_state(load, text):
    assert load(text).state.terms == pytest.approx(TERMS)


@pytest.mark.parametrize("name", ["007", "on", "1e3", "2026-01-01"])
def test_a_name_stays_text(load, name):
    assert load(PLAIN.replace("café", name)).name == name


def test_a_json_key_may_be_longer_than_a_yaml_key(load):
    assert (
        load(json.dumps({"kind": "sparse", "amplitudes": {"1" * 2000: 1}})).state.num_qubits == 2000
    )


def test_python_values_are_accepted():
    spec = {"kind": "sparse", "keys": "index", "num_qubits": np.int64(1), "amplitudes": {1: -1j}}
    assert pipeline.load_spec(Document.of(spec)).spec.state.terms == {1: -1j}


def test_a_nearly_right_norm_is_corrected_and_noted(load):
    state = load(PLAIN.replace("0.6", "0.6004")).state
    assert np.linalg.norm(list(state.terms.values())) == pytest.approx(1, abs=1e-15)
    assert "norm 1.00024" in state.notes[0]


ALIASES = "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 10}]\n" for i in range(12))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN + "methd: auto", "s.yaml:6: methd: unknown key; did you mean 'method'"),
        (PLAIN + "method: multiplx", "s.yaml:6: method: unknown value 'multiplx'; did you mean"),
        (PLAIN + "seed: -1", "s.yaml:6: seed: must be at least 0"),
        (PLAIN + "version: 2", "s.yaml:6: version: '2' is above the limit of 1"),
        (PLAIN + "ghz: 4", "s.yaml:6: ghz: give only one of amplitudes and ghz"),
        (PLAIN + "  0011: 1", "s.yaml:6: the key '0011' is repeated from line 4"),
        (PLAIN + "  '|0011>': 1", "s.yaml:6: .* is given twice"),
        (PLAIN.replace("0101", "101"), "s.yaml:5: amplitudes.101: '101' has 3 bits, not 4"),
        (PLAIN.replace("0101", "5"), "keys: index"),
        (PLAIN.replace("0.8", "0,8"), "s.yaml:5: .*write decimals with a point"),
        (PLAIN.replace("0.8", ""), "s.yaml:5: .*found nothing"),
        (PLAIN.replace("0.8", "8"), "the norm is 8.02.*normalize: true"),
        (PLAIN.replace("sparse", "spars"), "s.yaml:1: kind: unknown kind 'spars'; did you mean"),
        (PLAIN.replace("  0101", "\t0101"), "s.yaml:5: .*not tabs"),
        (PLAIN + "---\n" + PLAIN, "second document"),
        ('{\n"kind": "sparse",\n"w": 2,\n"w": 3}', "s.yaml:4: the key 'w' is repeated"),
        ('{\n\t"kind": "sparse",\n\t"w": "many"}', "s.yaml:3: w: expected a whole number"),
        ("kind: history\ngates:\n- h 0\n- cx 0", r"s.yaml:4: gates\[1\]: cx acts on 2 qubit"),
        ("# nothing\n", "empty"),
        ("- kind: sparse", "a spec is a mapping"),
        ("amplitudes: {}", "'kind' is required"),
        ("kind: sparse\ndicke: [4]", "s.yaml:2: dicke: expected more than 1 entries"),
        ("kind: sparse\ndicke: [4, 5]", "cannot hold 5 ones"),
        ("kind: sparse\ndicke: [100000, 50000]", "limit of 1,048,576 terms"),
        ("kind: sparse\nw: 100000", "terms times qubits"),
        ("kind: sparse\nghz: 1000000000000", "above the limit"),
        ("kind: sparse\nfile: gone.csv", "s.yaml:2: file: cannot read gone.csv"),
        ("kind: sparse\nw: !!python/name:os.getcwd ''", "tag .* is not allowed"),
        ("a0: &a0 x\n" + ALIASES, "aliases written out"),
        ("a: &a [*a]", "no anchor"),
        ("kind: " + "[" * 10**5, "nest"),
        ('{"kind": ' + "[" * 10**5 + "]" * 10**5 + "}", "nest"),
        ("kind: " + "[" * 40 + "]" * 40, "nests deeper than the limit of 32"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "binary file"),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_an_error_names_the_place_and_the_cause(load, text, message):
    with pytest.raises(InputError, match=message):
        load(text)


TREES = st.recursive(
    st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text("ab01", max_size=3), inner),
    max_leaves=10,
)


@given(TREES)
def test_yaml_and_json_give_the_same_tree(tree):
    for text in (yaml.safe_dump({"a": tree}), json.dumps({"a": tree})):
        assert Document.parse(text, "s", None).data == {"a": tree}
