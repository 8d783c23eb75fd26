"""Draw the figure at the top of each model's page: python docs/figures/models.py [FOLDER]

Each is that of `optepi compare MODEL`, and solving all nine takes a few minutes. FOLDER spares that: it holds the
saved comparisons, each in a subfolder that has the model's name.
"""

import io
import sys
from pathlib import Path

from PIL import Image

import optepi
from optepi_formulations import models


def draw(name: str, saved: Path | None) -> None:
    run = optepi.load(saved / name) if saved else optepi.compare(name)
    run.plot().savefig(picture := io.BytesIO(), format="png", dpi=110)
    # A palette of 256 colours makes the file a third of the size.
    small = Image.open(picture).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    small.save(Path(__file__).with_name(f"{name}.png"), optimize=True)


if __name__ == "__main__":
    for name in models.names():
        if models.is_shipped(models.get(name)):
            draw(name, Path(sys.argv[1]) if sys.argv[1:] else None)
