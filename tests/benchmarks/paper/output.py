"""Tables and plots as the docs show them."""

import io
from pathlib import Path

from PIL import Image

IMAGES = Path(__file__).parents[3] / "docs" / "images"


def table(header, rows):
    """In Markdown. A float is shown to three digits; anything else as it is."""
    lines = [header, ["---"] * len(header), *rows]
    cells = ([short(cell) if isinstance(cell, float) else str(cell) for cell in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)


def short(value, digits=3):
    mantissa, _, exponent = f"{value:.{digits - 1}e}".partition("e")
    return f"{mantissa}e{int(exponent)}" if exponent and int(exponent) else mantissa


def save(figure, path):
    """With a palette, which makes the file a third of the size."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=100)
    path.parent.mkdir(parents=True, exist_ok=True)
    Image.open(buffer).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE).save(path, optimize=True)
