"""Joins the derivations into a module: its state, its functions and their guards."""

from strapgen.kernels.assemble import build
from strapgen.kernels.design import Design

__all__ = ["Design", "build"]
