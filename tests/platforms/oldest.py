"""Print each lower bound in pyproject.toml as an exact requirement, for `make test-oldest`."""

import re
import sys
import tomllib
from pathlib import Path
from typing import Any

PYPROJECT = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text(encoding="utf-8"))


def pin(requirement: str) -> str:
    if not (bound := re.fullmatch(r"([\w.-]+)>=([\d.]+)(,<[\d.]+)?", requirement)):
        raise ValueError(f'pyproject.toml: write "{requirement}" with a lower bound, as in "numpy>=2.0"')
    return f"{bound[1]}=={bound[2]}"


def pins(pyproject: dict[str, Any]) -> list[str]:
    """Of all that builds or runs the product. The tools that test it may be of any version."""
    project = pyproject["project"]
    optional = project["optional-dependencies"]["gsd"]
    return [
        pin(item) for item in (*pyproject["build-system"]["requires"], *project["dependencies"], *optional)
    ]


if __name__ == "__main__":
    python = PYPROJECT["project"]["requires-python"].removeprefix(">=")
    if python != f"{sys.version_info.major}.{sys.version_info.minor}":
        sys.exit(f"the oldest Python is {python}: run `make test-oldest PYTHON=python{python}`")
    print(*pins(PYPROJECT), sep="\n")
