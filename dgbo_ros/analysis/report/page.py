"""A whole page: its content as JSON data, and as one HTML file that needs nothing else."""

import base64
import hashlib
import importlib.util
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from dgbo_ros.analysis.report import experiments, fleet
from dgbo_ros.analysis.report.answer_section import answer_section, opening
from dgbo_ros.analysis.report.elements import Element, in_natural_order, section, text
from dgbo_ros.analysis.report.fitted_models import FittedModels
from dgbo_ros.analysis.report.metrics_section import metrics_section
from dgbo_ros.analysis.report.model_sections import model_sections
from dgbo_ros.analysis.report.run_data import RunData
from dgbo_ros.analysis.report.vehicle_section import driving_section
from dgbo_ros.core.errors import InputError
from dgbo_ros.core.storage.files import refuse_overwriting, replace_file, writing

STATIC = Path(__file__).parents[1] / "static"
_MOST_MODELLED = 200
_TROUBLES = ("away", "failed", "interrupted", "lost", "silent", "without a majority")


def content(data: RunData, formulas: Sequence[str] = ()) -> dict[str, Any]:
    """`formulas` are other costs, for which to show the answer too."""
    study = data.study
    if formulas and (not study or study.optimiser.by_preference):
        raise InputError(
            "--cost: only a tuning run that measures costs has another answer to show. Remove it."
        )
    if "formation" in data.description:
        from dgbo_ros.analysis.report import formation_section as formation  # loads the solvers

        vehicles = driving_section(data.tracks, None, None, False, formation.scenery(data))
        sections = [formation.formation_section(data), vehicles, experiments.failures_section(data)]
        return _page(data, formation.opening(data), [*sections, *_network_sections(data)])
    if not study:
        return _page(data, [], [_vehicles(data, live=False), *_network_sections(data)])
    fitted = _fit(data)
    sections = [
        answer_section(data, study, fitted),
        experiments.progress_section(data, study),
        experiments.failures_section(data),
        metrics_section(data, fitted, formulas),
        *(model_sections(data, fitted) if fitted else ()),
        *_network_sections(data),
        _vehicles(data, live=False),
    ]
    return _page(data, opening(data, fitted), sections)


def live_content(data: RunData, now: float | None, ending: fleet.Ending | None) -> dict[str, Any]:
    """It fits no models, so that it takes no time from the fleet."""
    study, states = data.study, fleet.agent_states(data, now, ending)
    news = [text(ending.words, True)] if ending and ending.words else []
    has_failed = ending is not None and ending.state == "failed"
    is_resumed = any(state.startswith(("deciding", "experimenting", "asking")) for state in states.values())
    if study and not has_failed and (data.conclusion or not is_resumed):
        news += opening(data, None, live=True)
    for trouble in _TROUBLES if not ending else ():
        if names := [agent for agent, state in states.items() if state.startswith(trouble)]:
            news.append(text(f"{trouble.capitalize()}: {', '.join(names)}.", True))
    sections = [
        fleet.status_section(data, now, ending),
        answer_section(data, study, None) if study and data.conclusion else None,
        _vehicles(data, live=True),
        experiments.progress_section(data, study) if study else None,
        experiments.failures_section(data),
        *_network_sections(data),
    ]
    return _page(data, news, sections)


def _fit(data: RunData) -> FittedModels | None:
    if len(data.agents) > _MOST_MODELLED:
        data.notes.append(
            f"No models are fitted for more than {_MOST_MODELLED} agents. Report on some agents' folders."
        )
        return None
    fitted = FittedModels(data)
    return fitted if fitted.agents else None


def _vehicles(data: RunData, live: bool) -> Element | None:
    space, best = data.study.space if data.study else None, data.conclusion.best if data.conclusion else None
    return driving_section(data.tracks, space, best, live)


def _network_sections(data: RunData) -> list[Element | None]:
    return [fleet.network_section(data), fleet.residuals_section(data)]


def _page(data: RunData, first: list[Element], sections: list[Element | None]) -> dict[str, Any]:
    skipped = section("What was skipped", *(text(note, True) for note in data.notes))
    kept = list(filter(None, [*sections, skipped]))
    return {"title": data.name, "subtitle": _subtitle(data), "opening": first, "sections": kept}


def check_page_path(out: str | Path) -> Path:
    path = Path(out).expanduser()
    if path.suffix.lower() not in (".html", ".htm") or path.is_dir():
        raise InputError(f"--out {path}: must be a file whose name ends in .html.")
    refuse_overwriting(path, "report")
    return path


def save_page(path: Path, data: dict[str, Any]) -> None:
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
    replace_file(path, standalone(data), private=True)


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
    known = in_natural_order(data.runs)
    view = f"; as seen by {', '.join(known)}" if 0 < len(known) < len(study.agents) else ""
    return f"{study.settings.name}, {len(study.agents)} agents, seed {study.seed}{view}"
