"""Soft edges against true transparency, beside pymatting's closed form. Errors are sums of absolute alpha."""

import time

import numpy as np
from common import parser, print_row
from PIL import Image
from pymatting import estimate_alpha_cf

import segmenter
from segmenter.io.images import read_image
from segmenter.outputs.cutout import cutout_picture


def main() -> None:
    folder, rows = parser(__doc__).parse_args().data / "matting", []
    for path in sorted((folder / "images").iterdir()):
        alpha, trimap = (
            np.array(Image.open(next((folder / kind).glob(f"{path.stem}.*"))).convert("L"))
            for kind in ("masks", "trimaps")
        )
        image = read_image(path)
        guided, free = segmenter.refine(image, trimap), segmenter.segment(image, "subject")
        start = time.process_time()
        found = [cutout_picture(image, guided, soft_edges=True)]
        middle = time.process_time()
        peer = estimate_alpha_cf(image / 255, trimap / 255)
        seconds = middle - start, time.process_time() - middle
        found += [cutout_picture(image, *job) for job in ((guided,), (free, None, True), (free,))]
        mattes = [peer, *(np.array(picture)[..., 3] / 255 for picture in found)]
        rows.append([*(np.abs(matte - alpha / 255).sum() for matte in mattes), *seconds])
        print_row(path.stem, *map(round, rows[-1][:5]))
    print_row("pymatting", "trimap, soft", "trimap, hard", "no trimap, soft", "no trimap, hard", "time ratio")
    print_row(*map(round, np.mean(rows, axis=0)[:5]), float(np.divide(*np.median(rows, axis=0)[5:])))


if __name__ == "__main__":
    main()
