import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from inxmor.errors import InputError, LimitError
from inxmor.formats import Limits, digest, load
from tests.core.formats.writers import loaded, mat, matrix_market, saved, zipped

X, Y, Z = np.random.default_rng(1).standard_normal((3, 4, 4))
B, C, D, UNIT = X[:, :2], Y[:3], Z[:3, :2], np.eye(4)
CELL = np.empty(2, object)
CELL[:] = [Y, Z]
FILES = mat({"sys": {"K": X, "A": CELL}, "B": B, "C": C, "D": D}) | matrix_market({"mass": Z, "ports": C.T})
PLAIN = {"A": "sys.K", "B": "B", "C": "C"}
S = 0.3 + 1.1j
inv = np.linalg.inv

MANIFESTS = {
    "delay": (
        {
            "kind": "delay",
            "matrices": {
                "E": "mass.mtx",
                "A": {"source": "model.mat:sys.K", "scale": -1},
                "A1": [{"source": "model.mat:sys.A[0]", "scale": 0.5}, {"source": "model.mat:sys.A[1]", "scale": 0.5}],
                "B": {"dofs": [0, 3]},
                "C": {"source": "ports.mtx", "transpose": True},
            },
            "delays": {"A1": 1.0, "input": 0.25, "output": 0.5},
        },
        np.exp(-0.75 * S) * C @ inv(S * Z + X - np.exp(-S) * (Y + Z) / 2)[:, [0, 3]],
    ),
    "second order": (
        {
            "matrices": {
                "M": "mass.mtx",
                "G": "sys.A[0]",
                "K": "sys.K",
                "B": "B",
                "C0": "C",
                "C1": {"dofs": [2.0, 0, 1]},
                "D": "D",
            }
        },
        (C + S * UNIT[[2, 0, 1]]) @ inv(S**2 * Z + S * Y + X) @ B + D,
    ),
    "general": (
        {
            "kind": "general",
            "terms": {
                "K": [
                    {"matrix": "mass.mtx", "power": 0.5},
                    {"matrix": "sys.K", "numerator": [2, 1], "denominator": [1, 3]},
                ],
                "B": [{"matrix": "B", "delay": 2}],
                "C": [{"matrix": "C"}, {"matrix": {"ones": [3, 4]}, "power": 1}],
            },
            "matrices": {"D": "D"},
        },
        (C + S) @ inv(S**0.5 * Z + (2 * S + 1) / (S + 3) * X) @ B * np.exp(-2 * S) + D,
    ),
    "weights": (
        {
            "matrices": PLAIN,
            "input_weight": {"matrices": {"A": -2, "B": 1, "C": [[1], [3]]}},
            "output_weight": {"matrices": {"A": "mass.mtx", "B": "ports.mtx", "C": {"dofs": [1]}, "D": [1, 2, 3]}},
        },
        (inv(S * UNIT - Z)[[1]] @ C.T + [1, 2, 3]) @ C @ inv(S * UNIT - X) @ B @ [[1], [3]] / (S + 2),
    ),
    "complex": (
        {
            "matrices": PLAIN
            | {"A": ["sys.K", {"identity": 4, "scale": "2i"}], "B": {"source": "B", "scale": {"re": 1, "im": 2}}}
        },
        C @ inv((S - 2j) * UNIT - X) @ B * (1 + 2j),
    ),
    "blocks": (
        {
            "matrices": {
                "E": {"blocks": [["mass.mtx", None], [None, {"zeros": [3, 3]}]]},
                "A": {"blocks": [["sys.K", "ports.mtx"], ["C", None]]},
                "B": {"blocks": [["B"], [{"zeros": [3, 2]}]]},
                "C": {"dofs": [6]},
            }
        },
        inv(np.block([[S * Z - X, -C.T], [-C, np.zeros((3, 3))]]))[[6], :4] @ B,
    ),
}


@pytest.mark.parametrize("case", MANIFESTS)
def test_a_manifest_gives_the_transfer_function_that_it_describes(case, tmp_path):
    manifest, expected = MANIFESTS[case]
    before = json.dumps(manifest)
    np.testing.assert_allclose(loaded(tmp_path, FILES, manifest=manifest).response(S), expected, rtol=1e-11)
    assert json.dumps(manifest) == before


def test_a_manifest_may_be_a_path_or_travel_with_the_files(tmp_path):
    manifest = MANIFESTS["delay"][0]
    expected = digest(loaded(tmp_path, FILES, manifest=manifest))
    with_manifest = {"roles.json": json.dumps(manifest).encode("utf-16")}
    assert digest(loaded(tmp_path, FILES, manifest=saved(tmp_path, with_manifest)[0])) == expected
    assert digest(loaded(tmp_path, zipped(FILES | with_manifest))) == expected


def test_a_small_delay_model_can_be_one_json_file(tmp_path):
    text = '{"kind": "delay", "A": -1, "A1": [[0.5]], "B": [2], "C": [["1+1i"]], "delays": {"A1": 3}}'
    assert loaded(tmp_path, {"m.json": text}).response(S).item() == pytest.approx(
        (2 + 2j) / (S + 1 - np.exp(-3 * S) / 2)
    )


def test_what_a_partial_manifest_leaves_out_is_inferred(tmp_path):
    files = mat({"E": Z, "A": X, "A1": Y, "B": B, "tau": 2})
    manifest = {"matrices": {"C": {"source": "B", "transpose": True}}, "delays": {"A1": 2}}
    for E, extra in ((Z, {}), (UNIT, {"E": None})):
        system = loaded(tmp_path, files, manifest=manifest | {"matrices": manifest["matrices"] | extra})
        np.testing.assert_allclose(system.response(S), B.T @ inv(S * E - X - np.exp(-2 * S) * Y) @ B)


def test_a_manifest_does_not_override_a_sample_time(tmp_path):
    with pytest.raises(InputError, match="discrete-time"):
        loaded(tmp_path, mat({"sys": {"K": X}, "B": B, "C": C, "Ts": 1}), manifest={"matrices": PLAIN})


def changed(**matrices):
    return {"matrices": PLAIN | matrices}


@pytest.mark.parametrize(
    ("manifest", "cause"),
    [
        ([], "must be an object"),
        (changed() | {"delay": {}}, 'unknown field "delay"'),
        (changed() | {"kind": "cubic"}, "choose from descriptor"),
        (changed(F="B"), 'unknown field "F"'),
        (changed(A="model.mat:K2"), r'no source "model.mat:K2".*sys\.K \(4 x 4\)'),
        (changed(A="model.mat"), "name one in full"),
        (changed(A="__import__('os').getcwd()"), "no source"),
        (changed(A={"source": "sys.K", "scal": 2}), 'unknown field "scal"'),
        (changed(A={"source": "sys.K", "scale": "2*3"}), r"A\.scale holds"),
        (changed(A={"source": "sys.K", "transpose": "no"}), "true or false"),
        (changed(A=["sys.K", "B"]), r"A\[1\] is 4 x 2"),
        (changed(A={"blocks": [["sys.K", "C"]]}), r"blocks\[0\]\[1\] is 3 x 4"),
        (changed(A={"blocks": [["sys.K", None], [None, None]]}), "all null"),
        (changed(A={"dofs": [0]}), "B and C only"),
        (changed(B={"dofs": [4]}), "from 0 to 3"),
        (changed(B={"dofs": [-1]}), "from 0 to 3"),
        (changed(A1="mass.mtx"), "A1 has no delay"),
        (changed() | {"delays": {"A1": 1}}, 'unknown field "A1"'),
        (changed() | {"delays": {"input": -1}}, "negative"),
        (changed() | {"kind": "descriptor", "delays": {"input": 1}}, "only the kind delay"),
        (changed() | {"input_weight": {"matrices": {"A": -1, "B": 1, "C": 1}}}, "input_weight has 1 outputs"),
        ({"terms": {"K": [{"matrix": "sys.K"}]}}, r"terms\.B must be a list"),
        ({"matrices": {"M": "mass.mtx", "K": "sys.K", "D": "sys.K", "B": "B", "C0": "C"}}, "damping .* is G"),
    ],
)
def test_a_faulty_manifest_is_refused_naming_the_place(manifest, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        loaded(tmp_path, FILES, manifest=manifest)


@pytest.mark.parametrize("spec", [{"identity": 10**12}, {"ones": [10**6, 10**6]}, ["sys.K"] * 3000])
def test_a_manifest_cannot_build_past_the_limits(spec, tmp_path):
    with pytest.raises(LimitError):
        loaded(tmp_path, FILES, manifest=changed(A=spec))


_KEYS = "source scale transpose dofs blocks identity zeros ones re im matrix matrices power numerator K B A1 input"
_VALUES = st.recursive(
    st.sampled_from([None, True, 0, 1, 4, -1, 0.5, 1e308, 10**400, "B", "sys.K", "mass.mtx", "", "delay"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(_KEYS.split()), inner, max_size=2),
    max_leaves=5,
)


def _places(value):
    for key, item in value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ():
        yield value, key
        yield from _places(item)


@pytest.fixture(scope="module")
def paths(tmp_path_factory):
    return saved(tmp_path_factory.mktemp("model"), FILES)


@settings(max_examples=600)
@given(case=st.sampled_from(list(MANIFESTS)), value=_VALUES, data=st.data())
def test_any_value_anywhere_in_a_manifest_gives_a_model_or_a_clean_refusal(paths, case, value, data):
    manifest = json.loads(json.dumps(MANIFESTS[case][0]))
    places = list(_places(manifest))
    holder, key = places[data.draw(st.integers(0, len(places) - 1))]
    holder[key] = value
    try:
        outcome = digest(load(*paths, manifest=manifest, limits=Limits(2**20, 100, 100)))
    except InputError as error:
        outcome = str(error)
    assert outcome.startswith("sha256:") or outcome.endswith((".", "}"))
