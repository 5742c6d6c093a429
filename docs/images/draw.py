"""Redraw the pictures in this folder: run the examples of plots.md, and save each named figure."""

import doctest
import io
import sys
from pathlib import Path


def main() -> None:
    from matplotlib import pyplot
    from PIL import Image

    folder = Path(__file__).parent
    pyplot.switch_backend("agg")
    if doctest.testfile(str(folder.parent / "plots.md"), module_relative=False).failed:
        sys.exit("an example failed, so nothing was drawn")
    for name in filter(None, pyplot.get_figlabels()):
        content = io.BytesIO()
        pyplot.figure(name).savefig(content, dpi=100)
        # A palette makes the file a third of the size.
        picture = Image.open(content).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
        picture.save(folder / f"{name}.png", optimize=True)


if __name__ == "__main__":
    main()
