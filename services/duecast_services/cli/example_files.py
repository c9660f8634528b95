"""Where the synthetic examples are."""

from pathlib import Path

import duecast_services

EXAMPLES = ("machine_shop.csv", "machine_shop.toml", "pump_plant.csv", "pump_plant.toml")


def example_file(name: str) -> Path:
    """A wheel carries the files; in a clone they are at the top of the tree."""
    package = Path(duecast_services.__file__).parent
    return (package if (package / "examples").is_dir() else package.parents[1]) / "examples" / name
