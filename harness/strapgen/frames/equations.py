"""Prints a chain's equations as text or as LaTeX."""

from __future__ import annotations

import re

import sympy as sp

from strapgen.derive.frames.path import PathEdge
from strapgen.frames.chain import Chain, ChainInput


def link_text(link: PathEdge) -> str:
    text = str(link.edge)
    return f"transpose of {text}" if link.inverse and text != "I" else text


def _rounded(value: sp.Expr) -> sp.Expr:
    """Constants to the digits of a float64."""
    numbers = (n for n in value.atoms(sp.Number) if n.is_Float or n.q > 1000)
    return value.xreplace({n: sp.Float(n, 16) for n in numbers})


def _input_text(entry: ChainInput) -> str:
    shape = {1: "", 3: "x, y, z each ", 9: "3x3, each "}[len(entry.symbols)]
    return f"{entry.meaning}; {shape}{entry.low:.6g} to {entry.high:.6g} {entry.unit}".rstrip()


def _preamble(chain: Chain) -> list[str]:
    lines = [f"v_{chain.target} = C v_{chain.source}"]
    lines += [f"{link.source} -> {link.target}: {link_text(link)}" for link in chain.path]
    lines += [f"fixed {name} = {value}" for name, value in chain.fixed.items()]
    lines += [f"input {entry.name}: {_input_text(entry)}" for entry in chain.inputs]
    return lines + [f"needs {g.low:g} <= {g.symbol} <= {g.high:g}, or {g.problem}" for g in chain.guards]


def _steps_and_matrix(chain: Chain) -> tuple[list[tuple[sp.Symbol, sp.Expr]], sp.Matrix]:
    """Sines and cosines go back in place, as a reader expects them."""
    steps, inlined = [], dict[sp.Symbol, sp.Expr]()
    for symbol, value in chain.assignments:
        value = _rounded(value).xreplace(inlined)
        if isinstance(value, sp.sin | sp.cos) or symbol in chain.matrix:
            inlined[symbol] = value
        else:
            steps.append((symbol, value))
    return steps, sp.Matrix(chain.matrix.xreplace(inlined))


def as_text(chain: Chain) -> str:
    steps, matrix = _steps_and_matrix(chain)
    entries = [(f"C[{i + 1},{j + 1}]", matrix[i, j]) for i in range(3) for j in range(3)]
    lines = [f"{name} = {sp.sstr(value, full_prec=False)}" for name, value in (*steps, *entries)]
    return "\n".join([*(f"# {line}" for line in _preamble(chain)), *lines])


def _latex_name(name: str) -> str:
    if found := re.fullmatch(r"([me])(\d+)_(\d\d)", name):
        return f"{found[1]}^{{({found[2]})}}_{{{found[3]}}}"
    return r"\mathrm{" + name.replace("_", r"\_") + "}"


def as_latex(chain: Chain) -> str:
    """An align* environment, for amsmath."""
    steps, matrix = _steps_and_matrix(chain)
    symbols = [*(s for entry in chain.inputs for s in entry.symbols), *(s for s, _ in steps)]
    names = {symbol: f"{{{_latex_name(symbol.name)}}}" for symbol in symbols}
    rows = [f"{names[s]} &= {sp.latex(value, symbol_names=names)}" for s, value in steps]
    title = f"C_{{{_latex_name(chain.source)}}}^{{{_latex_name(chain.target)}}}"
    rows.append(f"{title} &= {sp.latex(matrix, symbol_names=names, mat_str='bmatrix', mat_delim='')}")
    body = " \\\\\n".join(rows)
    return "\n".join([*(f"% {line}" for line in _preamble(chain)), r"\begin{align*}", body, r"\end{align*}"])
