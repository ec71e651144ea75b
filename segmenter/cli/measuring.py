"""The options of `segment IMAGE` that count, measure and outline objects."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from segmenter.arrays.spacing import Spacing, as_spacing
from segmenter.errors import UsageError

if TYPE_CHECKING:
    from segmenter.cli.options import Options
    from segmenter.io.provenance import Stamp
    from segmenter.io.source import Source
    from segmenter.result import Result


@dataclass(frozen=True)
class Measuring:
    """Writes the table, the numbered objects and the outlines of a result."""

    split_touching: bool = False
    pixel_size: Spacing | None = None

    @classmethod
    def of(cls, options: "Options", stacked: bool = False) -> "Measuring":
        """Check the user's options before any work."""
        split, size = bool(options.get("split_touching")), options.get("pixel_size")
        if split and not (options.get("measure") or options.get("outlines")):
            raise UsageError("--split-touching needs --measure or --outlines")
        if (formats := options.get("outline_format")) and not options.get("outlines"):
            raise UsageError("--outline-format needs --outlines")
        if stacked and "coco" in (formats or ()):
            from segmenter.objects.exchange import NO_STACKS

            raise UsageError(NO_STACKS)
        if size is not None and not (stacked or options.get("measure") or options.get("outlines")):
            raise UsageError("--pixel-size needs --measure, --outlines or --stack")
        return cls(split, None if size is None else as_spacing(size))

    def write(
        self,
        source: "Source",
        result: "Result",
        paths: dict[str, Path],
        stamp: "Stamp",
        background: str | None,
    ) -> int:
        """Write those of the files that `paths` names, and return the number of objects."""
        from segmenter.objects.measuring import find_objects
        from segmenter.outputs.layers import Origin
        from segmenter.outputs.object_files import Outlined, write_measurements, write_outline_files

        found = find_objects(result, None, self.pixel_size, self.split_touching, background, source)
        origin = Origin(stamp, source.scale())
        if "table" in paths:
            measured = found.measure(source, result.confidence)
            write_measurements(measured, paths, origin)
        if "outlines" in paths:
            write_outline_files(
                found.outlines(),
                paths,
                origin,
                Outlined(found.labels.shape, found.axes, found.object_classes),
            )
        return len(found.owners)
