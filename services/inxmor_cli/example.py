"""`inxmor example`."""

import argparse
from pathlib import Path

from inxmor_cli.exits import BAD_INPUT, input_errors
from inxmor_cli.main import CommandError
from inxmor_cli.operating import whole_number
from inxmor_cli.terminal import print_line

_STATES = {"heat": 10_000, "heat-3d": 8000, "delay-line": 500, "spring-chain": 500}
_FORMATS = {".npz": "npz", ".mat": "mat", ".json": "json", ".zip": "mtx"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    text = "heat flow in a square or a cube, a model with a delay, or a second-order chain of masses (default: heat)"
    parser.add_argument("name", nargs="?", choices=_STATES, default="heat", help=text)
    text = "about how many states it has"
    parser.add_argument("--states", type=whole_number(8, 20_000_000), metavar="N", help=text)
    text = "a new file, ending in .npz, .mat, .json, or .zip for Matrix Market (default: NAME.npz)"
    parser.add_argument("--out", type=Path, metavar="FILE", help=text)


def run(arguments: argparse.Namespace) -> int:
    name, states = arguments.name, arguments.states or _STATES[arguments.name]
    path = arguments.out or Path(f"{name}.npz")
    if not (format := _FORMATS.get(path.suffix.lower())):
        raise CommandError(f"--out must end in one of {', '.join(_FORMATS)}.", BAD_INPUT)
    from inxmor import examples, formats

    if name.startswith("heat"):
        dimension = 3 if name == "heat-3d" else 2
        system = examples.heat(round(states ** (1 / dimension)), dimension=dimension)
    else:
        system = examples.delay_line(states) if name == "delay-line" else examples.spring_chain(states)
    with input_errors():
        content = formats.export(system, format).content
        if path.exists() and path.read_bytes() != content:
            raise ValueError(f"{path} exists and holds something else; remove it, or choose another --out.")
        path.write_bytes(content)
    print_line(f"Wrote {path}: a {system.kind.replace('_', '-')} model with {system.states} states.")
    return 0
