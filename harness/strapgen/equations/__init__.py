"""A user's own equations: declared in SymPy, and generated, checked, costed and run like any kernel."""

from strapgen.equations.accept import interpolate, wrap_angle
from strapgen.equations.declare import Equations
from strapgen.equations.kernel import Kernel
from strapgen.equations.running import Results

__all__ = ["Equations", "Kernel", "Results", "interpolate", "wrap_angle"]
