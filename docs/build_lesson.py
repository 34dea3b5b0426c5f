"""Write lesson.md and its figures from the notebook: python docs/build_lesson.py [FOLDER]"""

import runpy
import sys
from pathlib import Path

from matplotlib.figure import Figure

DOCS = Path(__file__).parent
NOTE = """*This is the static version of [a notebook](../scenarios/lesson.py). For the sliders,
install the extra `teach` and run `marimo edit scenarios/lesson.py`. This page is written by
`python docs/build_lesson.py`.*"""


def build(folder):
    """Run the notebook, write what its cells show, and return what they define."""
    outputs, defined = runpy.run_path(str(DOCS.parent / "scenarios" / "lesson.py"))["app"].run()
    names = {id(value): name.removesuffix("_figure") for name, value in defined.items()}
    (folder / "figures").mkdir(exist_ok=True)
    parts = []
    for shown in outputs:
        if isinstance(shown, Figure):
            file = f"figures/lesson_{names[id(shown)]}.png"
            shown.savefig(folder / file)
            parts.append(f"![{shown.axes[0].get_title()}]({file})")
        elif hasattr(shown, "_repr_markdown_"):
            parts.append(shown._repr_markdown_().strip())
    text = "\n\n".join(parts).replace("\n\n", f"\n\n{NOTE}\n\n", 1)
    (folder / "lesson.md").write_text(text + "\n", encoding="utf-8")
    return defined


if __name__ == "__main__":
    build(Path(sys.argv[1]) if sys.argv[1:] else DOCS)
