"""Runs one of the studies behind the manual's measured figures. With no name, it lists them.

python tests/studies NAME [ARGUMENTS]
python tests/studies NAME --help
"""

import ast
import runpy
import sys
from pathlib import Path

FOLDER = Path(__file__).resolve().parent
STUDIES = {path.stem: path for path in sorted(FOLDER.glob("[!_]*.py"))}


def described(name):
    return ast.get_docstring(ast.parse(STUDIES[name].read_text("utf-8")))


def main(name=None, *arguments):
    if name in (None, "--help"):
        print(__doc__, *(f"{each:17} {described(each).splitlines()[0]}" for each in STUDIES), sep="\n")
    elif name not in STUDIES:
        sys.exit(f"there is no study {name!r}; there are: {', '.join(STUDIES)}")
    elif "--help" in arguments:
        print(described(name))
    else:
        sys.path.insert(1, str(FOLDER.parent))
        sys.argv = [name, *arguments]
        runpy.run_path(str(STUDIES[name]), run_name="__main__")


if __name__ == "__main__":
    main(*sys.argv[1:])
