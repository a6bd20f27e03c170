"""Settings for building the manual: ``sphinx-build -W docs docs/_build``."""

import covtest

project = "covtest"
release = covtest.__version__
copyright = "2026, the covtest developers"

extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc"]
exclude_patterns = ["_build"]
html_theme = "furo"
default_role = "py:obj"
myst_heading_anchors = 3

autodoc_default_options = {"members": True, "inherited-members": "BaseEstimator,Mapping,BaseException,TransformerMixin"}
autodoc_typehints = "none"
numpydoc_show_class_members = False


def _skip_routing(app, what, name, member, skip, options):
    return True if name == "set_fit_request" else None


def setup(app):
    """Leave out the method that scikit-learn generates, whose text links to its own manual."""
    app.connect("autodoc-skip-member", _skip_routing)
