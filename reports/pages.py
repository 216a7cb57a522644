"""What all HTML pages share: a template in which users' text stays text, and pictures held inside the page."""

import base64
import io
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from .policies.text import percent
from .tables import counted

_KINDS = {"png": ("png", {"Software": None}), "svg": ("svg+xml", {"Date": None, "Creator": None})}


def template(path: Path, filters: Mapping[str, Callable[..., Any]]) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(path.parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(filters, percent=percent, counted=counted)
    return environment.get_template(path.name)


def embedded(figure: Figure, kind: str) -> str:
    """A figure as a `png` or `svg` for an image's `src`. It holds no date, so that a page is the same each time."""
    media, metadata = _KINDS[kind]
    figure.savefig(content := io.BytesIO(), format=kind, metadata=metadata)
    return f"data:image/{media};base64,{base64.b64encode(content.getvalue()).decode()}"
