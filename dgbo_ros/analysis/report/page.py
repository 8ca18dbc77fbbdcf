"""A whole page: its content as JSON data, and as one HTML file that needs nothing else."""

import base64
import hashlib
import importlib.util
import json
from pathlib import Path
from typing import Any

from dgbo_ros.analysis.report import experiments, fleet
from dgbo_ros.analysis.report.answer_section import answer_section
from dgbo_ros.analysis.report.elements import Element, section, text
from dgbo_ros.analysis.report.fitted_models import FittedModels
from dgbo_ros.analysis.report.run_data import RunData
from dgbo_ros.analysis.report.vehicle_section import driving_section

STATIC = Path(__file__).parents[1] / "static"
_MOST_MODELLED = 200


def content(data: RunData, live: bool = False, now: float | None = None) -> dict[str, Any]:
    """A live page fits no models, so that it takes no time from the fleet."""
    study, conclusion = data.study, data.conclusion
    best = conclusion.best if conclusion else None
    point = study.space.encode([best])[0] if study and best else None
    vehicles = driving_section(data.tracks, study.space if study else None, best, live)
    sections: list[Element | None] = [
        fleet.status_section(data, now) if live else fleet.formation_section(data)
    ]
    if study:
        fitted = None
        if not live and len(data.trials) <= _MOST_MODELLED:
            trials = {agent: list(each.values()) for agent, each in data.trials.items() if each}
            fitted = FittedModels(study.space, trials, study.optimiser.by_preference)
        fitted = fitted if fitted and fitted.models else None
        sections += [
            answer_section(data, study, fitted) if conclusion or not live else None,
            vehicles if live else None,
        ]
        sections += [experiments.progress_section(data, study), experiments.failures_section(data)]
        sections += experiments.model_sections(data, study, fitted, point) if fitted else []
    else:
        sections += [vehicles, experiments.failures_section(data)]
    sections += [
        fleet.network_section(data),
        fleet.residuals_section(data),
        vehicles if study and not live else None,
    ]
    sections.append(section("What was skipped", *(text(note, True) for note in data.notes)))
    return {"title": data.name, "subtitle": _subtitle(data), "sections": list(filter(None, sections))}


def plotting_library() -> bytes:
    """Plotly's script, found without importing its Python side."""
    specification = importlib.util.find_spec("plotly")
    assert specification and specification.origin
    return (Path(specification.origin).parent / "package_data" / "plotly.min.js").read_bytes()


def standalone(data: dict[str, Any]) -> bytes:
    payload = json.dumps(data, allow_nan=False, separators=(",", ":")).replace("<", "\\u003c").encode()
    scripts = [plotting_library(), (STATIC / "view.js").read_bytes(), b"show(%s);" % payload]
    head = b'<meta http-equiv="Content-Security-Policy" content="%s">' % _policy(scripts)
    head += b"<style>%s</style>" % (STATIC / "view.css").read_bytes()
    tail = b"".join(b"<script>%s</script>" % script for script in scripts)
    return filled(head, tail)


def _policy(scripts: list[bytes]) -> bytes:
    """Lets only these scripts run, and forbids every connection, form and outside resource."""
    hashes = [b"'sha256-%s'" % base64.b64encode(hashlib.sha256(script).digest()) for script in scripts]
    return (
        b"default-src 'none'; script-src %s; style-src 'unsafe-inline'; img-src data: blob:; "
        b"form-action 'none'; base-uri 'none'" % b" ".join(hashes)
    )


def filled(head: bytes, tail: bytes) -> bytes:
    before, between, after = (STATIC / "view.html").read_bytes().split(b"<!---->")
    return before + head + between + tail + after


def _subtitle(data: RunData) -> str:
    if not (study := data.study):
        return "gp-dmpc" if "formation" in data.description else ""
    known = [agent for agent, trials in data.trials.items() if trials]
    view = f"; as seen by {', '.join(known)}" if 0 < len(known) < len(study.agents) else ""
    return f"{study.settings.name}, {len(study.agents)} agents, seed {study.seed}{view}"
