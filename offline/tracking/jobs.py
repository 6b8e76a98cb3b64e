"""Tracking as jobs for the worker."""

from typing import Any

from offline.progress import Progress
from offline.tracking.pipeline import track
from offline.tracking.settings import TrackingSettings


def track_job(
    progress: Progress, results: list[str], out: str, settings: dict[str, Any] | None = None
) -> dict[str, Any]:
    tracks = track(results, out, TrackingSettings(**settings or {}), progress)
    return {"folder": out, "tracks": len(tracks.tracks), "notices": tracks.notices}
