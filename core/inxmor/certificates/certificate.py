"""The certificate of one reduction."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from inxmor.arrays import to_json
from inxmor.certificates.backward import perturbation
from inxmor.certificates.status import Bound
from inxmor.journal import OnRecord
from inxmor.parallel import threads
from inxmor.reduction.result import Reduction

SCHEMA_VERSION = 1
Effort = Literal["auto", "estimate", "guarantee"]


@dataclass(frozen=True, kw_only=True)
class Certificate:
    residuals: dict[str, list[float]]
    backward_error: dict[str, Bound]
    responses: dict[str, Any] | None = None

    def to_dict(self) -> dict[str, Any]:
        body = {"residuals": self.residuals, "backward_error": self.backward_error}
        return {"schema_version": SCHEMA_VERSION, **to_json(body)}


def certify(
    reduction: Reduction,
    *,
    effort: Effort = "auto",
    compare_with_exact: bool = False,
    on_record: OnRecord | None = None,
) -> Certificate:
    """The true residuals of the evidence, and its backward error."""
    with threads():
        found = perturbation(reduction.system, reduction.evidence)
    values = {
        "norm_2": found.least[0],
        "norm_fro": np.linalg.norm(found.least),
        "relative": found.relative,
        "oblique_norm_2": found.oblique[0],
        "oblique_norm_fro": np.linalg.norm(found.oblique),
    }
    right, left = found.residuals[0].tolist(), found.residuals[1].tolist() if reduction.evidence.left else []
    return Certificate(
        residuals={"right": right, "left": left},
        backward_error={name: Bound(float(value), "guaranteed") for name, value in values.items()},
    )
