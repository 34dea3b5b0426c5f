"""Print pip constraints that pin what users install to its lower bound in pyproject.toml."""

import re
import tomllib
from pathlib import Path

FOR_DEVELOPERS = {"test", "lint", "docs"}


def pins(project):
    extras = project["optional-dependencies"]
    wanted = [*project["dependencies"]]
    wanted += [each for extra in extras if extra not in FOR_DEVELOPERS for each in extras[extra]]
    for requirement in wanted:
        found = re.fullmatch(r"([\w.-]+)[^;]*>=\s*([\w.]+)[^;]*(;.*)?", requirement)
        if found:
            yield "{}=={}{}".format(*found.groups(""))
        elif not requirement.startswith(f"{project['name']}["):
            raise SystemExit(f"pyproject.toml states no lower bound for {requirement!r}")


if __name__ == "__main__":
    text = (Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8")
    print(*pins(tomllib.loads(text)["project"]), sep="\n")
