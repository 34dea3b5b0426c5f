"""Sphinx's settings. The site loads nothing from the network: its mathematics is MathML."""

import inspect
import re

from docutils import nodes
from latex2mathml.converter import convert

import vemqp

project, release = "vemqp", vemqp.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_space = myst_dmath_allow_digits = False  # "$5 and $6" is text
myst_heading_anchors = 4
highlight_language = "python"

default_role = "py:obj"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_preserve_defaults = True
napoleon_use_param = napoleon_use_rtype = napoleon_google_docstring = False
napoleon_attr_annotations = False  # the aliases would be spelt out, over many lines
napoleon_custom_sections = [("Attributes", "params_style")]
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"vemqp {release}"
html_static_path, html_css_files = ["site.css"], ["site.css"]
html_copy_source = html_show_copyright = False
html_math_renderer = "mathml"


def inline_math(writer, node):
    writer.body.append(convert(node.astext()))
    raise nodes.SkipNode


def block_math(writer, node):
    writer.body.append(convert(node.astext(), display="block"))
    raise nodes.SkipNode


def escape_notation(app, what, name, value, options, lines):
    """In a docstring's prose, |u| and z* are no markup, and "b." starts no list."""
    code_or_mark = r"(?s:>>>.*?(?:\n\n|\Z))|``.*?``|`.*?`|([|*]|(?<=^    \w)\.(?= |$))"
    text = re.sub(code_or_mark, lambda m: "\\" * bool(m[1]) + m[0], "\n".join(lines), flags=re.M)
    lines[:] = text.split("\n")
    if what == "property":  # napoleon takes what stands before a first colon for a type
        lines[:0] = ["..", ""]  # an empty comment


def skip_plain_attributes(app, what, name, value, skip, options):
    """They are described in their class's docstring."""
    is_code = inspect.isroutine(value) or isinstance(value, property)
    return None if is_code else True


def setup(app):
    app.add_html_math_renderer("mathml", (inline_math, None), (block_math, None))
    app.connect("autodoc-process-docstring", escape_notation, priority=400)  # before napoleon
    app.connect("autodoc-skip-member", skip_plain_attributes)
