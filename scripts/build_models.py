"""Rebuild the bundled models. Afterwards run fit_presets.py, the benchmarks and make_pictures.py."""

import sys

from common import parser

from segmenter.cli import main as segment
from segmenter.support.resources import bundled

# The foreground model keeps its validation images unseen, as the presets and the peers are tuned on them.
RECIPES = {"scene": ("msrc",), "foreground": ("ecssd", "--hold-out")}


def main() -> int:
    options = parser(__doc__)
    options.add_argument("--only", nargs="+", choices=RECIPES, default=list(RECIPES))
    arguments = options.parse_args()
    for name in arguments.only:
        folder, *flags = RECIPES[name]
        model = bundled("models") / f"{name}.model"
        if code := segment(["train", str(arguments.data / folder), "-o", str(model), "--seed", "0", *flags]):
            return code
    return 0


if __name__ == "__main__":
    sys.exit(main())
