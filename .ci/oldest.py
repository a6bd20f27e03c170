"""Print the lower bounds in pyproject.toml as exact pins."""

import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
for group in [project["dependencies"], *project["optional-dependencies"].values()]:
    for requirement in group:
        if ">=" in requirement:
            print(requirement.replace(">=", "=="))
