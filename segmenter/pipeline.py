"""The functions that programs call."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from segmenter.arrays.spacing import PixelSize, as_spacing
from segmenter.channels.preparing import own_levels
from segmenter.errors import UsageError
from segmenter.io.images import DEFAULT_MAX_PIXELS, ImageSource
from segmenter.io.opening import Reading
from segmenter.io.probabilities import ProbabilitySource
from segmenter.methods.base import Method, Ready
from segmenter.methods.external import External
from segmenter.methods.interactive import Box
from segmenter.methods.marked import from_marks
from segmenter.methods.pages import read_page
from segmenter.methods.trained import Trained
from segmenter.methods.usual import suited
from segmenter.model import ModelSource, load_model, usual_model
from segmenter.result import Result

if TYPE_CHECKING:
    from segmenter.methods.sam.selection import EncodedImage


def segment(
    image: ImageSource,
    model: ModelSource = "scene",
    *,
    class_name: str | int | None = None,
    scribbles: ImageSource | None = None,
    box: Box | None = None,
    clicks: Sequence[Sequence[float]] = (),
    clicks_outside: Sequence[Sequence[float]] = (),
    sam: bool = False,
    page: int | None = None,
    everywhere: bool = False,
    energy: str = "regions",
    seed: int = 0,
    keep_scale: bool | None = None,
    stack: str | None = None,
    axes: str | None = None,
    series: int | None = None,
    pixel_size: PixelSize | None = None,
    min_confidence: float = 0.0,
    cutout: bool = False,
    soft_edges: bool = False,
    max_pixels: float = DEFAULT_MAX_PIXELS,
    **settings: Any,
) -> Result:
    """Label every pixel of an image, with a trained model or from the user's marks.

    Args:
        image: A path, a Pillow image, or an array of H x W (x channels); for a stack, Z comes first.
        model: A bundled model's name, a model file or a `Model`. Not used with any of the marks.
        class_name: One class of the model, to be found exactly against all the others, as 1 against 0.
        scribbles: Strokes that mark some pixels of each class, in the same forms as `image`.
        box: X0, Y0, X1, Y1 around the object; X1 and Y1 are the first column and row outside it.
        clicks: X, Y of pixels on the object, which SAM then finds. `encode` takes them one by one.
        clicks_outside: X, Y of pixels that are not on it.
        sam: Use SAM for a box or scribbles too.
        page: Which slice or frame of a stack the marks are on, from 1.
        everywhere: Find all that looks like the scribbles, not only the objects that they touch.
        energy: "unary", "pairwise" (plus the grid) or "regions" (plus the grid and regions).
        seed: Places the regions.
        keep_scale: Work in tiles at the scale of the training images, for a slide or a mosaic.
        stack: "volume" for one energy over all pages, or "frames" for each page by itself. A model of
            volumes implies the first. The result's arrays then begin with the axes of the pages.
        axes: A letter for each axis of the image, such as "CYX" or "ZYXC", where it does not say.
        series: Which of the file's series or positions, from 1. By default the first, with a notice.
        pixel_size: A volume's spacing along z, y and x, where it does not say.
        min_confidence: Less confident pixels are left unlabelled, as 255.
        cutout: Also make `Result.cutout`, the subject on a transparent background. Unless a class is named,
            "subject" then takes the place of "scene", or "foreground" where its weights cannot be had.
        soft_edges: As `cutout`, with partly transparent hair, fur and blur.
        max_pixels: A larger image is refused.
        settings: Fields of `Settings` to change, such as `grid_weight` and `region_weight`; and
            `edges="contrast"` for the paper's plain grid and regions.
    """
    method: Method
    clicked = bool(len(clicks) or len(clicks_outside))
    if everywhere and (scribbles is None or box is not None or clicked or sam or page is not None):
        raise UsageError("everywhere needs scribbles, and does not go with a box, clicks, sam or page")
    if scribbles is None and box is None and not clicked:
        if sam or page is not None:
            raise UsageError("sam and page need clicks, a box or scribbles")
        if (cutout or soft_edges) and model == "scene" and class_name is None:
            model = usual_model(cutout=True)
        method = Trained(
            model=load_model(model),
            only=class_name,
            keep_scale=keep_scale,
            stack=stack,
            energy=energy,
            seed=seed,
            changes=settings,
        )
    elif class_name is not None or keep_scale or stack:
        raise UsageError(
            "class_name, stack and keep_scale need a model; they do not go with clicks, scribbles or a box"
        )
    elif everywhere and scribbles is not None:
        from segmenter.methods.everywhere import Everywhere  # SciPy's linear algebra is slow to import

        method = Everywhere(
            scribbles=scribbles, max_pixels=max_pixels, energy=energy, seed=seed, changes=settings
        )
    else:
        marks: dict[str, Any] = {"scribbles": scribbles, "box": box, "page": page, "max_pixels": max_pixels}
        method = from_marks(clicks, clicks_outside, sam, **marks, energy=energy, seed=seed, changes=settings)
    reading = Reading(axes, max_pixels, None if pixel_size is None else as_spacing(pixel_size), series)
    method, image = suited(method, image, reading)
    return _result(method.load(image, reading), min_confidence, cutout, soft_edges)


def _result(loaded: Ready, min_confidence: float, cutout: bool, soft_edges: bool) -> Result:
    result = loaded.segment().above(min_confidence)
    if not (cutout or soft_edges):
        return result
    if result.stack:
        raise UsageError("a cut-out is for single images, not for stacks")
    from segmenter.outputs.cutout import with_cutout

    return with_cutout(result, loaded, soft_edges=soft_edges)


def encode(
    image: ImageSource,
    *,
    axes: str | None = None,
    series: int | None = None,
    page: int | None = None,
    energy: str = "regions",
    seed: int = 0,
    max_pixels: float = DEFAULT_MAX_PIXELS,
    **settings: Any,
) -> "EncodedImage":
    """Let SAM see an image once, so that each `click` and `box` on the result is answered quickly.

    The arguments are those of `segment`.
    """
    from segmenter.methods.sam.selection import EncodedImage

    source = read_page(image, Reading(axes, max_pixels, series=series), page)
    return EncodedImage(own_levels(source), source.missing, energy, seed, settings).prepare()


def refine(
    image: ImageSource,
    probabilities: ProbabilitySource,
    *,
    classes: Sequence[str] | None = None,
    class_axis: str | None = None,
    values: str | None = None,
    axes: str | None = None,
    series: int | None = None,
    energy: str = "regions",
    seed: int = 0,
    min_confidence: float = 0.0,
    cutout: bool = False,
    soft_edges: bool = False,
    max_pixels: float = DEFAULT_MAX_PIXELS,
    **settings: Any,
) -> Result:
    """Fit another program's class probabilities, logits or rough mask to the edges of the image.

    Args:
        probabilities: An array or a file: H x W x K, K x H x W, or H x W for one object or for class numbers.
            It may have another resolution than the image, but must have its proportions.
        classes: A name for each class, in order.
        class_axis: "first" or "last", for when the shape does not tell.
        values: "probabilities", "logits" or "labels", for when the values do not tell.

    The other arguments are those of `segment`.
    """
    method = External(
        source=probabilities,
        names=classes,
        axis=class_axis,
        kind=values,
        max_pixels=max_pixels,
        energy=energy,
        seed=seed,
        changes=settings,
    )
    loaded = method.load(image, Reading(axes, max_pixels, series=series))
    return _result(loaded, min_confidence, cutout, soft_edges)
