"""The worker's quick look at one trial."""

from pathlib import Path
from statistics import median
from typing import Any

from offline.progress import Progress
from offline.result import load_result
from offline.worker.jobs import decompose_job


def check_trial(progress: Progress, **arguments: Any) -> dict[str, Any]:
    """Takes what `decompose_job` does, and adds the units' median silhouette."""
    outcome = decompose_job(progress, **arguments)
    scores = [unit.sil for unit in load_result(Path(outcome["folder"])).units if unit.sil is not None]
    return outcome | {"median_sil": median(scores) if scores else None}
