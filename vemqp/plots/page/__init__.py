"""Pages: single HTML files that work offline."""

import base64
import html
import io
from importlib.resources import files
from pathlib import Path

from matplotlib.figure import Figure

from vemqp.files.atomic import atomic_write

# The browser itself then refuses to fetch anything.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline'"


def write_page(path: str | Path, title: str, body: str) -> None:
    """Write `body`, which is HTML, under `title`, which is text."""
    heading = html.escape(str(title))
    page = (
        '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        f'<link rel="icon" href="data:,">\n<title>{heading}</title>\n'
        f"<style>{asset('style.css')}</style>\n<main>\n<h1>{heading}</h1>\n{body}\n</main>\n</html>\n"
    )
    with atomic_write(path) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="replace")


def asset(name: str) -> str:
    """A file of this folder."""
    return (files(__name__) / name).read_text(encoding="utf-8")


def image(figure: Figure, description: str, kind: str = "svg") -> str:
    """An element that holds `figure` itself, as ``svg`` or ``png``."""
    drawn = io.BytesIO()
    figure.savefig(drawn, format=kind, dpi=100)
    source = f"data:image/{kind.replace('svg', 'svg+xml')};base64,"
    source += base64.b64encode(drawn.getvalue()).decode()
    return f'<img src="{source}" alt="{html.escape(description)}">'
