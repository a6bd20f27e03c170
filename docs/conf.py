"""Settings for building the manual: ``sphinx-build -W docs docs/_build``."""

import covtest

project = "covtest"
release = covtest.__version__
copyright = "2026, the covtest developers"

extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.autosummary"]
templates_path = ["_templates"]
exclude_patterns = ["_build", "_templates"]
html_theme = "furo"
default_role = "py:obj"
myst_heading_anchors = 3
myst_enable_extensions = ["dollarmath"]

autodoc_default_options = {"members": True, "inherited-members": "BaseEstimator,Mapping,BaseException,TransformerMixin"}
autodoc_typehints = "none"
numpydoc_show_class_members = False


def _skip_inherited(app, what, name, member, skip, options):
    return True if name == "set_fit_request" or str(getattr(member, "__module__", "")).startswith("sklearn") else None


def setup(app):
    """Leave out scikit-learn's own methods, whose texts link to its manual."""
    app.connect("autodoc-skip-member", _skip_inherited)
