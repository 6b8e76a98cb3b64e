"""Which sound goes with which change on the subject's screen."""

from realtime.engine.client import EngineClient

from .scene import Scene
from .speaker import Speaker

CLICK_DELAY_S = 0.04  # after the discharge: room for decoder and frame, so that clicks keep the unit's own rhythm
STALE_S = 0.2
CLICKS = ("click", "second click")


class SoundCues:
    def __init__(self, speaker: Speaker) -> None:
        self._speaker, self._last, self._spikes_read = speaker, Scene(), 0

    def follow(self, scene: Scene, engine: EngineClient | None) -> None:
        speaker, last, self._last = self._speaker, self._last, scene
        if scene.phase == "ready" and (scene.start, scene.countdown) != (last.start, last.countdown):
            speaker.play("count")
        elif scene.phase == "go" != last.phase:
            speaker.play("go")
        elif last.phase == "go" != scene.phase:
            speaker.play("relax")
        elif scene.remark and last.phase == "relax":
            speaker.play("good" if scene.praised else "again")
        speaker.keep_playing("encouragement", scene.encourage)
        if engine is None:
            return
        if scene.clicked:
            first, spikes = engine.spikes.since(self._spikes_read)
            self._spikes_read = first + len(spikes)
            ages_s = (engine.emg.written - spikes[:, 1]) / engine.info.fs
            for unit, name in zip(scene.clicked, CLICKS, strict=False):
                for age_s in ages_s[(spikes[:, 0] == unit) & (ages_s < STALE_S)]:
                    speaker.play(name, max(CLICK_DELAY_S - age_s, 0.0))
        else:
            self._spikes_read = engine.spikes.written
