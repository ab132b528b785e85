"""The web pages are templates in this folder, which escape whatever they are given."""

from typing import Any

import jinja2

from phmm.version import __version__


def rendered_page(name: str, **values: Any) -> str:
    loader = jinja2.PackageLoader("phmm.report", ".")
    templates = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return templates.get_template(name).render(version=__version__, **values)
