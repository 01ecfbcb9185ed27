import json

import numpy as np
import pytest

from inxmor.errors import InputError, LimitError
from inxmor.formats import Limits, digest, load, save_canonical
from inxmor.systems import descriptor, second_order
from tests.core.formats.models import sample
from tests.core.formats.writers import loaded, mat, matrix_market

X, Y, Z = np.random.default_rng(0).standard_normal((3, 4, 4))
B, C, D = X[:, :2], Y[:3], Z[:3, :2]
ABC, MKBC = {"A": X, "B": B, "C": C}, {"M": X, "K": Y, "B": B, "C": C}


def test_a_failed_inference_lists_what_was_found(tmp_path):
    np.savez(tmp_path / "model.npz", A=np.eye(3), B=np.ones((3, 1)))
    with pytest.raises(InputError, match=r"no C.*model\.npz:A \(3 x 3\)") as caught:
        load(tmp_path / "model.npz")
    assert {"source": "model.npz:B", "shape": [3, 1]} in json.loads(json.dumps(caught.value.details))["found"]


@pytest.mark.parametrize("limits", [Limits(states=4), Limits(channels=2), Limits(unpacked_bytes=100)])
def test_a_model_past_a_limit_is_refused(limits, tmp_path):
    save_canonical(sample("sparse"), tmp_path / "model.npz")
    with pytest.raises(LimitError, match="limit"):
        load(tmp_path / "model.npz", limits=limits)


@pytest.mark.parametrize(
    ("variables", "expected", "note"),
    [
        ({"a": X, "b": B, "c": C, "d": D, "e": Y}, descriptor(X, B, C, D=D, E=Y), "A from model.mat:a"),
        (ABC | {"E": np.zeros((0, 0)), "D": 0, "Ts": 0}, descriptor(X, B, C), "E is not given"),
        (ABC | {"m": 2, "k": 3.5, "e": B[:, :1], "b": 0.1, "S": Z}, descriptor(X, B, C), "Not used: model.mat:m"),
        ({"nx": 4, "ABCD": np.block([[X, B], [C, D]])}, descriptor(X, B, C, D=D), "ABCD.A"),
        (MKBC | {"D": Z}, second_order(X, Y, B, G=Z, C0=C), "D is taken as the damping"),
        (MKBC | {"E": Z, "D": D}, second_order(X, Y, B, G=Z, C0=C, D=D), "E is taken as the damping"),
        (MKBC | {"D": D}, second_order(X, Y, B, C0=C, D=D), "no damping"),
        (MKBC | {"C": Z, "Cv": C}, second_order(X, Y, B, G=Z, C1=C), "C is taken as the damping"),
        (
            {
                "Problem": {
                    "A": Y,
                    "notes": ["Größe: 4", "It is the Oberwolfach K matrix"],
                    "aux": {"M": X, "B": B, "C": C},
                }
            },
            second_order(X, Y, B, C0=C),
            "K from model.mat:Problem.A",
        ),
    ],
)
def test_kind_and_roles_follow_from_names_and_each_assumption_is_noted(variables, expected, note, tmp_path):
    system = loaded(tmp_path, mat(variables))
    assert digest(system) == digest(expected)
    assert note in " ".join(system.notes)


@pytest.mark.parametrize(
    "pattern", ["{}.mtx", "{}_301.mtx", "filter2D.{}", "case_b_{}.txt", "{}Matrix.dat", "B_747.{}"]
)
def test_roles_follow_from_the_names_of_files(pattern, tmp_path):
    files = {pattern.format(name[0]): text for name, text in matrix_market(ABC | {"E": Y}).items()}
    assert digest(loaded(tmp_path, files)) == digest(descriptor(X, B, C, E=Y))


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        (
            mat({f"A{k}": X for k in range(5)} | {"B": B, "C": C}),
            r"A0 \(4 x 4\).*A4 \(4 x 4\).*ambiguous.*delay.*parametric",
        ),
        (mat({"A": X, "B": B}), '"C": {"source": "model.mat:B", "transpose": true}'),
        (mat(ABC | {"Ts": 0.1}), "discrete-time"),
        (mat({"sys": ABC | {"Ts": -1}}), "discrete-time"),
        (matrix_market(ABC) | {"Ts.txt": "0.1\n"}, "discrete-time"),
        (mat(ABC | {"dt": 0.1}), "sample time"),
        (mat(ABC | {"tau": 0.1}), "may be a delay"),
        (mat(ABC | {"InputDelay": [0, 2]}), "may be a delay"),
        (mat(ABC | {"Ad": Y}), "role is unclear"),
        (mat(ABC | {"E_full": Y}), "role is unclear"),
        (mat(ABC | {"M": Y}), '"E": "model.mat:M"'),
        (mat(ABC | {"a": Y}), "A is ambiguous"),
        (mat(ABC | {"input_weight_A": 1}), "weight"),
        (mat({"A": X, "B": B[:, :1], "C": C[:1], "d": 0.3}), "may be the feedthrough"),
        (mat({"E": X, "K": Y, "B": B, "C": C}), '"scale": -1'),
        (mat(ABC | MKBC), "kind is ambiguous"),
        (mat(MKBC | {"G": Z, "E": Z}), "G is ambiguous"),
        (mat(MKBC | {"C": Z}), "There is no C"),
        (mat(MKBC | {"B": Z, "C": Z, "D": Z}), "both damping and feedthrough"),
        (mat({"plant": ABC, "other": {"E": Y}}), "different structs"),
        (matrix_market(ABC | {"capacity": Y}), r"capacity\.mtx is 4 x 4"),
        (matrix_market(ABC | {"direct": D}), "may be the feedthrough"),
        (mat(ABC | {"D": Z}), "D is 4 x 4, but it must be 3 x 2"),
        (mat(ABC | {"C": C.T}), 'C is 4 x 3.*"transpose": true'),
        (mat(ABC | {"A": B}), "A is 4 x 2, but it must be square"),
        (mat({"A": X, "C": C}) | {"B.txt": "n/a\n1\n2\n3\n"}, 'B is 3 x 1.*title "n/a" is skipped'),
        (mat(ABC | {"B": B * np.nan}), "B has a NaN"),
    ],
)
def test_files_that_fit_no_reading_or_several_are_refused(files, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        loaded(tmp_path, files)


def test_the_manifest_that_is_offered_loads_as_it_stands(tmp_path):
    files = mat({"M": Y, "A": X, "B": B})
    with pytest.raises(InputError) as caught:
        loaded(tmp_path, files)
    manifest = caught.value.details["manifest"]
    assert str(caught.value).endswith(json.dumps(manifest))
    assert digest(loaded(tmp_path, files, manifest=manifest)) == digest(descriptor(X, B, B.T, E=Y))


def test_a_file_that_is_absent_or_given_twice_is_named(tmp_path):
    with pytest.raises(InputError, match=r"^absent\.mat cannot be opened"):
        load(tmp_path / "absent.mat")
    np.savez(tmp_path / "model.npz", **ABC)
    with pytest.raises(InputError, match="occurs 2 times"):
        load(tmp_path / "model.npz", tmp_path / "model.npz")
