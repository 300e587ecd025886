"""Builds modules: their state, functions and guards. Our kernels and users' equations both go through it."""

from strapgen.builder.function import FunctionBuilder
from strapgen.builder.module import WORDS, ModuleBuilder

__all__ = ["WORDS", "FunctionBuilder", "ModuleBuilder"]
