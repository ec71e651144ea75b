"""Make the README's picture from public-domain and CC0 photographs that scikit-image installs."""

from pathlib import Path

from PIL import Image
from skimage import data

import segmenter
from segmenter.io.images import read_image
from segmenter.outputs.files import cutout_picture, grey_picture
from segmenter.outputs.overlay import draw_overlay

HEIGHT = 330
GAP = 8


def main() -> None:
    astronaut, camera, coffee = (read_image(load()) for load in (data.astronaut, data.camera, data.coffee))
    subject = segmenter.segment(astronaut, "foreground")
    cup = cutout_picture(coffee, segmenter.segment(coffee, "foreground"))
    panels = [
        draw_overlay(astronaut, subject),
        grey_picture(subject.confidence),
        draw_overlay(camera, segmenter.segment(camera, box=(0, 55, 420, 512))),
        cup.crop(cup.getbbox()),
    ]
    panels = [
        panel.convert("RGBA").resize((panel.width * HEIGHT // panel.height, HEIGHT)) for panel in panels
    ]
    sheet, left = Image.new("RGB", (sum(panel.width + GAP for panel in panels) - GAP, HEIGHT), "white"), 0
    for panel in panels:
        sheet.paste(panel, (left, 0), panel)
        left += panel.width + GAP
    sheet.save(Path(__file__).parent.parent / "docs/images/examples.jpg", quality=90)


if __name__ == "__main__":
    main()
