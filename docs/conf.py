"""Sphinx's settings."""

project = "lmx"
author = "The lmx developers"
extensions = ["sphinx.ext.autodoc", "myst_parser", "numpydoc"]
exclude_patterns = ["results/*.md", "_build"]
autodoc_typehints = "none"
numpydoc_show_class_members = False
myst_heading_anchors = 2
html_theme = "alabaster"
