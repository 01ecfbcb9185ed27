"""How large a model may be."""

from dataclasses import dataclass

from inxmor.errors import LimitError


@dataclass(frozen=True)
class Limits:
    """Bounds on what `load` accepts. Each is checked against declared sizes, before memory is spent.

    `unpacked_bytes` bounds all that is decompressed, and also each matrix in memory, where B, C and D are dense.
    `channels` bounds the inputs and the outputs.
    """

    unpacked_bytes: int = 4 * 2**30
    states: int = 20_000_000
    channels: int = 2_000

    def check_shape(self, what: str, shape: tuple[int, ...]) -> None:
        if max(shape, default=0) > max(self.states, self.channels):
            raise LimitError(
                f"{what} is {shape_text(shape)}, past the limit of {self.states} states; "
                "check the file, or raise the limit."
            )

    def check_bytes(self, what: str, count: int) -> None:
        if count > self.unpacked_bytes:
            raise LimitError(
                f"{what} takes at least {count} bytes unpacked, past the limit of {self.unpacked_bytes}; "
                "leave out what the model does not need, or raise the limit."
            )

    def check_model(self, states: int, inputs: int, outputs: int) -> None:
        sizes = (
            (states, self.states, "states"),
            (inputs, self.channels, "inputs"),
            (outputs, self.channels, "outputs"),
        )
        for count, most, what in sizes:
            if count > most:
                raise LimitError(f"The model has {count} {what}, past the limit of {most}; use fewer, or raise it.")
        self.check_bytes("Holding B and C dense", 8 * states * (inputs + outputs))


def shape_text(shape: tuple[int, ...]) -> str:
    return " x ".join(map(str, shape)) or "1 x 1"
