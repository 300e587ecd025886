"""Prints a module as C, as a datasheet and as build files, through the Jinja2 templates."""

from strapgen.emit.files import c_sources
from strapgen.emit.heading import BANNER
from strapgen.emit.package import BUILD_FILES, render

__all__ = ["BANNER", "BUILD_FILES", "c_sources", "render"]
