"""Models and jobs that between them end in every way a report must describe."""

from dataclasses import dataclass, field

import numpy as np

from inxmor import Coefficient, System, descriptor, examples, general, weighted
from inxmor.formats import export

MARKUP = "<img src=x onerror=alert(1)>\"'&{{7*7}}"


@dataclass
class Case:
    system: System
    options: dict
    name: str = "model.npz"
    labels: dict = field(default_factory=dict)

    def run(self, client, folder):
        path = folder / self.name
        path.write_bytes(export(self.system, "npz").content)
        return client.reduce(path, labels=self.labels, **self.options)


def diagonal(*poles, gains=1.0):
    return descriptor(np.diag(poles), np.ones(len(poles)), np.ones(len(poles)) * gains)


def _fractional():
    E, A, B, C = examples.heat(5).quadruple
    return general([(Coefficient(power=0.9), E), (Coefficient(), -A)], [(Coefficient(), B)], [(Coefficient(), C)])


HEAT = examples.heat(8)
CASES = {
    "proven": Case(HEAT, {"order": 4}, "-<img src=x onerror=alert(1)> $(id).npz", {"<b>": MARKUP, "long": "x" * 500}),
    "met": Case(HEAT, {"max_error": 0.01}),
    "missed": Case(HEAT, {"max_error": 1e-9, "max_order": 2}),
    "estimated": Case(examples.heat(22), {"max_error": 0.1, "certificate": {"effort": "estimate"}}),
    "unconverged": Case(HEAT, {"shifts": [1, 2, 3, 4], "max_iterations": 1}),
    "loose": Case(
        HEAT,
        {
            "method": "interpolation",
            "shifts": [5, 15, 40, 100, 250, 600],
            "solver": {"kind": "bicg", "tolerance": 0.1, "preconditioner": "none"},
            "certificate": {"compare_with_exact": True},
        },
    ),
    "unstable": Case(diagonal(-1, -2, gains=[1, -2]), {"method": "interpolation", "shifts": [0.2]}),
    "unstable full": Case(diagonal(1, -2, -3, gains=[1e-6, 1, 1]), {"method": "interpolation", "shifts": [5]}),
    "second order": Case(examples.spring_chain(20), {"order": 6}),
    "delay": Case(examples.delay_line(20), {"shifts": [0.1, 1j, -1j]}),
    "general": Case(_fractional(), {"shifts": [1, 10, 100], "one_sided": True}),
    "weighted": Case(weighted(diagonal(-1, -2, -3), input_weight=diagonal(-5)), {"shifts": [1, 2]}),
    "complex": Case(diagonal(-1 + 3j, -2, -3 - 1j), {"shifts": [1 + 1j, 2]}),
}
