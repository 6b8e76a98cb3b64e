"""The worker's jobs for analysis."""

from typing import Any

from offline.analysis.choices import automatic_choices
from offline.analysis.pipeline import analyze
from offline.analysis.settings import settings_from
from offline.formats.imported import open_with_units
from offline.progress import Progress


def analyze_job(
    progress: Progress,
    path: str,
    out: str,
    settings: dict[str, Any] | None = None,
    needle: str | None = None,
    histology: str | None = None,
    previews: bool = False,
    read_options: dict[str, Any] | None = None,
) -> dict[str, Any]:
    chosen = settings_from(settings or {})
    analysis = analyze(
        path, out, chosen, progress, needle=needle, histology=histology, previews=previews, **read_options or {}
    )
    return {"folder": out, "units": len(analysis.source.units), "notices": analysis.notices}


def choices_job(
    progress: Progress, path: str, read_options: dict[str, Any] | None = None, settings: dict[str, Any] | None = None
) -> dict[str, Any]:
    """The automatic choices, without the reviewer's corrections."""
    progress(0.0, "Finding the contractions")
    opened = open_with_units(path, **read_options or {})
    return automatic_choices(opened.recording, settings_from(settings or {}), opened.result).model_dump(mode="json")
