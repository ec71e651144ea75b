"""The method that the options of `segment IMAGE` ask for."""

from typing import TYPE_CHECKING

from segmenter.cli import options as shared
from segmenter.cli.options import Options
from segmenter.errors import UsageError

if TYPE_CHECKING:
    from segmenter.methods.base import Method

ONE_PAGE_ONLY = ("cutout", "save_smoothed", "save_probabilities", "report")


def choose_method(options: Options) -> "Method":
    def given(*names: str) -> list[str]:
        flags = {"only": "class"}
        return [
            f"--{flags.get(name, name).replace('_', '-')}"
            for name in names
            if options.get(name) not in (None, ())
        ]

    marks = given("scribbles", "box", "click", "click_outside")
    sources = given("model", "only", "keep_scale", "stack"), given("probabilities"), marks
    if len(used := [flags[0] for flags in sources if flags]) > 1:
        raise UsageError(f"{used[0]} does not go with {used[1]}")
    if (stray := given("class_axis", "values")) and not sources[1]:
        raise UsageError(f"{stray[0]} describes --probabilities, which is missing")
    extras = ["--sam"] * bool(options.get("sam")) + given("page")
    if extras and not marks:
        raise UsageError(f"{extras[0]} needs --click, --box or --scribbles")
    common, limit = shared.method_arguments(options), options["max_pixels"]
    if options.get("everywhere"):
        if not options["scribbles"] or options["box"]:
            raise UsageError("--everywhere needs --scribbles, and does not go with --box")
        if others := marks[1:] + extras:
            raise UsageError(f"--everywhere does not go with {others[0]}")
        from segmenter.methods.everywhere import Everywhere

        return Everywhere(scribbles=options["scribbles"], max_pixels=limit, **common)
    if sources[1]:
        from segmenter.methods.external import External

        return External(
            source=options["probabilities"],
            axis=options["class_axis"],
            kind=options["values"],
            max_pixels=limit,
            **common,
        )
    if sources[2]:
        from segmenter.methods.marked import from_marks

        box = None if options["box"] is None else options["box"].split(",")
        on, off = ([text.split(",") for text in options.get(name, ())] for name in ("click", "click_outside"))
        common |= {"scribbles": options["scribbles"], "box": box, "page": options.get("page")}
        return from_marks(on, off, bool(options.get("sam")), max_pixels=limit, **common)
    from segmenter.methods.trained import Trained
    from segmenter.model import load_model, usual_model
    from segmenter.objects.background import find_background

    name = options["model"] or usual_model(options["cutout"] and not options["only"])
    method = Trained(
        model=load_model(name),
        name=name,
        only=options["only"],
        keep_scale=options["keep_scale"],
        stack=options.get("stack"),
        **common,
    )
    if method.stacking and (flat := [flag for flag in ONE_PAGE_ONLY if options[flag]]):
        other = "; use segment report" * (flat[0] == "report")
        raise UsageError(f"--{flat[0].replace('_', '-')} is for single images, not for stacks{other}")
    find_background(method.classes, options.get("background"))  # a wrong name fails before the work
    if len(method.classes) > 2 and (needy := [flag for flag in ("cutout", "save_smoothed") if options[flag]]):
        raise UsageError(
            f"--{needy[0].replace('_', '-')} needs two classes: add --class NAME, or use --model subject"
        )
    return method
