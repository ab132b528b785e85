"""This module deals with the optional packages, which a plain install leaves out."""

from importlib.util import find_spec

from phmm.errors import MissingExtraError

_PACKAGES = {"plot": ("matplotlib", "jinja2"), "cluster": ("distributed",)}


def require(extra: str) -> None:
    """Say how to install an extra that is missing."""
    if missing := [package for package in _PACKAGES[extra] if find_spec(package) is None]:
        raise MissingExtraError(f"this needs phmm's extra `{extra}`; add it with: pip install {' '.join(missing)}")
