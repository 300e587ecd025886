"""Prints a module as C, through the Jinja2 templates."""

from strapgen.emit.files import BANNER, render

__all__ = ["BANNER", "render"]
