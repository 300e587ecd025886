"""The review page's charts of one budget, as Plotly's data."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from strapgen.budget.envelopes import ErrorEnvelope
from strapgen.budget.run import Budget
from strapgen.errormodel.spectrum import spectra
from strapgen.errormodel.vibration import missed, rate_rule_of, rectified
from strapgen.report.plotting import COLOURS
from strapgen.spec.model import Spec

Chart = dict[str, Any]

#: A chart of causes shows those down to this share of the largest.
_SMALLEST = 1e-7


def _chart(caption: str, x: dict[str, Any], y: dict[str, Any], traces: Sequence[Chart], **rest: Any) -> Chart:
    return {"caption": caption, "traces": traces, "layout": {"xaxis": x, "yaxis": y}, **rest}


def _log(title: str) -> dict[str, Any]:
    return {"title": {"text": title}, "type": "log"}


def causes(budget: Budget) -> Iterator[Chart]:
    least = _SMALLEST * max(term.measured_dph for term in budget.terms)
    terms = sorted((t for t in budget.terms if t.measured_dph > least), key=lambda term: term.measured_dph)
    if not terms:
        return
    traces: list[Chart] = [
        {
            "type": "bar",
            "orientation": "h",
            "name": source,
            "x": [term.measured_dph for term in terms if term.source == source],
            "y": [term.name for term in terms if term.source == source],
            "marker": {"color": colour},
        }
        for source, colour in (("algorithm", COLOURS[0]), ("sensor", COLOURS[4]))
    ]
    known = [term for term in terms if term.estimate_dph]
    estimates = {"x": [term.estimate_dph for term in known], "y": [term.name for term in known]}
    marker = {"color": "#1c2430", "symbol": "diamond"}
    traces.append({"mode": "markers", "name": "estimate", "marker": marker, **estimates})
    order = {"categoryorder": "array", "categoryarray": [term.name for term in terms]}
    limit = next((margin.limit for margin in budget.requirement if margin.name == "drift"), None)
    yield _chart("Each cause on its worst motion", _log("drift (deg/h)"), order, traces, limits={"x": limit})


def vibration(spec: Spec) -> Iterator[Chart]:
    """The PSD, and how the method's drift builds up over it."""
    if spec.vibration is None or (angular := spectra(spec.vibration)[0]) is None:
        return
    hz, rate = np.geomspace(angular.hz[0], angular.hz[-1], 200), spec.imu.rate_hz
    points = dict(zip("xy", np.array(spec.vibration.angular_psd).T.tolist()))
    limits = {"x": rate / 2 if hz[-1] > rate / 4 else None, "name": "half the sample rate"}
    trace = {"mode": "lines", "showlegend": False, "line": {"color": COLOURS[0]}}
    yield _chart(
        "Angular vibration", _log("frequency (Hz)"), _log("(deg/s)²/Hz"), [trace | points], limits=limits
    )
    middles = np.sqrt(hz[1:] * hz[:-1])
    if not spec.vibration.coherence or rectified(spec).rate_rule is None:
        return
    shares = np.sum(missed(spec.attitude.coning, rate_rule_of(spec), math.tau * middles / rate), axis=0)
    turns = spec.vibration.coherence * np.diff(angular.power_below(hz)) / (math.tau * middles)
    points = {"x": hz[1:].tolist(), "y": (math.degrees(3600) * np.abs(np.cumsum(shares * turns))).tolist()}
    drift = {"title": {"text": "coning drift (deg/h)"}}
    yield _chart(
        "The drift from below each frequency", _log("frequency (Hz)"), drift, [trace | points], limits=limits
    )


def envelopes(envelope: ErrorEnvelope) -> Iterator[Chart]:
    times = [point.time_s for point in envelope.curve]
    for name, unit in (("attitude", "deg"), ("position", "m"))[: 1 + envelope.has_position]:
        traces = [
            {
                "mode": "lines",
                "name": f"{level}% of runs",
                "x": times,
                "y": [getattr(point, f"{name}_{level}_{unit}") for point in envelope.curve],
                "line": {"color": COLOURS[0], "dash": dash},
                "fill": fill,
                "fillcolor": "rgba(0, 114, 178, 0.12)",
            }
            for level, dash, fill in ((50, "solid", "none"), (95, "dash", "tonexty"))
        ]
        yield _chart(
            f"{name.title()} on {envelope.motion}", _log("time (s)"), _log(f"error ({unit})"), traces
        )
