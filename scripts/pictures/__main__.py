"""python -m scripts.pictures [NAME...] [--out FOLDER]"""

import argparse
import tempfile
from importlib import import_module
from io import BytesIO
from pathlib import Path

from PIL import Image

from . import NAMES


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/draw-pictures", description="Draw the manual's pictures.")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(NAMES)}; by default all")
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[2] / "docs" / "figures", metavar="FOLDER")
    options = parser.parse_args()
    if unknown := [name for name in options.names if name not in NAMES]:
        parser.error(f"There is no picture {unknown[0]!r}. Give any of {', '.join(NAMES)}.")
    options.out.mkdir(parents=True, exist_ok=True)
    for name in options.names or NAMES:
        with tempfile.TemporaryDirectory() as scratch:
            content = import_module(f".{name.replace('-', '_')}", __package__).draw(Path(scratch))
        path = options.out / f"{name}.png"
        # A palette of 256 colours makes the file about three times smaller.
        picture = Image.open(BytesIO(content)).convert("RGB")
        picture.quantize(method=Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(path, optimize=True)
        print(f"{path}: {path.stat().st_size // 1000} kB")


if __name__ == "__main__":
    main()
