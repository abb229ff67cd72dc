"""Sphinx settings. The build needs no network, and neither do the pages."""

import doctest
import sys
from pathlib import Path

# Document the checkout, whatever version is installed.
sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import control_descriptor  # noqa: E402

project = "control-descriptor"
author = copyright = "The control-descriptor developers"
release = control_descriptor.__version__

extensions = ["sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.doctest", "numpydoc"]
exclude_patterns = ["_build"]
default_role = "py:obj"
add_module_names = False
toc_object_entries = False

autodoc_typehints = "none"
autosummary_generate = False
numpydoc_show_class_members = False

doctest_default_flags = doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS
doctest_global_setup = """
import warnings

import control as ct
import numpy as np

import control_descriptor as cd

warnings.simplefilter("error", cd.AccuracyWarning)
"""

pygments_style = "sphinx"
html_theme = "alabaster"
html_theme_options = {
    "description": "Descriptor systems and factorizations for python-control",
    "page_width": "1120px",
    "sidebar_width": "260px",
    "body_max_width": "none",
    "font_family": "sans-serif",
    "font_size": "15px",
}
