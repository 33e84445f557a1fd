"""Sphinx's settings."""

project = "lmx"
author = "The lmx developers"
extensions = ["sphinx.ext.autodoc", "myst_parser", "numpydoc"]
exclude_patterns = ["results/*.md", "_build"]
autodoc_typehints = "none"
numpydoc_show_class_members = False
myst_heading_anchors = 2
html_theme = "alabaster"
# Wide enough for examples of 100 columns.
html_theme_options = {"page_width": "1200px", "body_max_width": "none", "code_font_size": "0.8em"}
html_show_copyright = False
smartquotes = False  # J' is a transpose
