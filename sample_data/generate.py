"""Write the sample files from the generators in napari_homog.gallery: python sample_data/generate.py"""

from pathlib import Path

import tifffile
from PIL import Image

from napari_homog.gallery import SAMPLES


def main() -> None:
    folder = Path(__file__).parent
    for name, generate in SAMPLES.items():
        image = generate()
        if image.ndim == 3:
            tifffile.imwrite(
                folder / f"{name}.tif", image, photometric="minisblack", metadata={"axes": "ZYX"}
            )
        else:
            Image.fromarray(image).save(folder / f"{name}.png", optimize=True)


if __name__ == "__main__":
    main()
