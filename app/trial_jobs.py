"""What the worker does in the rest after a trial."""

from typing import TYPE_CHECKING, Any

from offline.session_results import LIVE, next_result_folder
from offline.worker.client import DECOMPOSE, Job

if TYPE_CHECKING:
    from .controller import SessionController

TEACHES_LIVE_FILTERS = ("trapezoid",)


class TrialJobs:
    def __init__(self, controller: "SessionController") -> None:
        self._controller = controller
        self.job: Job | None = None
        self._trial_start = 0

    def on_event(self, event: dict[str, Any]) -> None:
        if event["kind"] == "trial_started":
            self._trial_start = event["sample"]
        elif event["kind"] == "trial_ended" and event["task"] in TEACHES_LIVE_FILTERS and event["status"] == "accepted":
            self._learn_live_filters(self._trial_start, event["sample"])
        elif event["kind"] == "session_closed" and self.job:
            self._controller.worker.cancel(self.job)

    def poll(self) -> list[dict[str, Any]]:
        if (job := self.job) and job.state != "running":
            self.job = None
            if job.state == "done" and self._controller.engine:
                self._controller.ask("load_filters", path=job.value["folder"])
            elif job.state == "failed":
                return [{"kind": "notice", "message": f"No live units. {job.message}"}]
        return []

    def _learn_live_filters(self, start: int, stop: int) -> None:
        controller, engine, session = self._controller, self._controller.engine, self._controller.session
        # An unpaced session has no rest to learn in, and nobody watching.
        if engine and session and controller.settings.speed and not (self.job or engine.status["units"]):
            self.job = controller.worker.submit(
                DECOMPOSE,
                threads=1,
                path=str(session),
                out=str(next_result_folder(session, LIVE)),
                settings={"preset": "quick", "seed": controller.settings.seed},
                spans=[[start, stop]],
            )
