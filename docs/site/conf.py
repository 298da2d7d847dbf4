"""Sphinx's settings. The site loads nothing from another host, and its search needs no server."""

from rdancova_py.versions import VERSION

project = "rdancova_py"
release = VERSION
root_doc = "README"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

# A heading gets the anchor that a code host gives it.
myst_heading_anchors = 6
smartquotes = False

default_role = "code"
add_module_names = False
autodoc_typehints = "none"
napoleon_google_docstring = False
napoleon_use_param = False
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"{project} {release}"
html_show_copyright = False
html_copy_source = False
# An extract under each search result would need a server.
html_show_search_summary = False
