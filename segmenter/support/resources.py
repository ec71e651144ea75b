"""Where the bundled models and dataset descriptions are."""

from pathlib import Path


def bundled(folder: str) -> Path:
    """The `models` or `datasets` folder: at the top of a checkout, inside the package in a wheel."""
    package = Path(__file__).parents[1]
    installed = package / "data" / folder
    return installed if installed.is_dir() else package.parent / folder


def bundled_models() -> dict[str, Path]:
    """The bundled model files by name."""
    return {path.stem: path for path in sorted(bundled("models").glob("*.model"))}
