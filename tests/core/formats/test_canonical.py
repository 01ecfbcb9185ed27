import io
import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from inxmor.errors import InputError
from inxmor.formats import digest, export, load_canonical, save_canonical
from tests.core.formats.models import KINDS, sample


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_is_stored_without_loss(kind, tmp_path):
    system = replace(sample(kind), notes=("Größe: as given",))
    save_canonical(system, tmp_path / "model")
    again = load_canonical(tmp_path / "model")
    assert (digest(again), again.notes, list(again.matrices)) == (digest(system), system.notes, list(system.matrices))
    assert sparse.issparse(again.K(1)) == sparse.issparse(system.K(1))
    np.testing.assert_array_equal(again.response(1 + 2j), system.response(1 + 2j))
    assert export(again, "npz").content == (tmp_path / "model").read_bytes()


def test_a_reduced_model_with_a_zero_matrix_is_stored():
    system = sample("descriptor")
    system = replace(system, B=system.B.map(np.zeros_like))
    assert digest(load_canonical(io.BytesIO(export(system, "npz").content))) == digest(system)


def test_a_dense_model_is_plain_arrays_under_role_names():
    system = sample("descriptor")
    for saved in (np.load(io.BytesIO(export(system, "npz").content)), json.loads(export(system, "json").content)):
        for role in "EABCD":
            np.testing.assert_array_equal(saved[role], system.matrices[role])


def test_version_1_stays_readable_and_a_later_version_is_refused(tmp_path):
    def term(role, power=0, factor=1):
        return {"role": role, "power": power, "delay": 0, "numerator": [factor], "denominator": [1]}

    terms = {"K": [term("E", power=1), term("A", factor=-1)], "B": [term("B")], "C": [term("C")]}
    arrays = {"B": [[2.0]], "C": [[3.0]], "D": [[1.0]]}
    for role, value in (("E", 1.0), ("A", -2.0)):
        arrays |= {f"{role}.data": [value], f"{role}.indices": [0], f"{role}.indptr": [0, 1], f"{role}.shape": [1, 1]}
    for version in (1, 2):
        layout = {"version": version, "kind": "descriptor", "terms": terms, "notes": []}
        np.savez(tmp_path / f"{version}.npz", inxmor=json.dumps(layout), **arrays)
    assert load_canonical(tmp_path / "1.npz").response(1).item() == pytest.approx(3)
    with pytest.raises(InputError, match="upgrade"):
        load_canonical(tmp_path / "2.npz")
