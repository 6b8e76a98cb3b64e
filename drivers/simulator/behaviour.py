"""What the simulated subject tries to do, given what is on the screen."""

from dataclasses import dataclass
from typing import get_args

import numpy as np

from drivers.device import Cue
from drivers.simulator.traits import Conditions, PushFault, Traits

STEERING_PER_S = 1.0  # effort in % MVC a second, for each % or Hz by which the gauge is off
LARGEST_MISS = 6.0
PULL_PCT, PULL_S = 4.0, 0.2
PRE_TENSION_PCT, SLOW_RISE_S, WEAK_SHARE = 6.0, 1.8, 0.6


@dataclass(frozen=True)
class Plan:
    """In % of the true maximum."""

    intended_pct: np.ndarray
    watches_force: bool = True
    pull_pct: np.ndarray | float = 0.0  # the antagonist's, whose EMG the grid does not see


class Behaviour:
    def __init__(self, traits: Traits, fs: float, mvc_v: float) -> None:
        self._traits, self._fs, self._mvc_v = traits, fs, mvc_v
        self._steered_pct = 0.0

    def plan(self, clock: np.ndarray, cue: Cue, conditions: Conditions) -> Plan:
        if conditions.effort_pct is not None:
            return Plan(self._of_true_maximum(np.full(len(clock), conditions.effort_pct), cue))
        if cue.effort in ("rest", "evoked"):
            return Plan(conditions.fidget * np.maximum(8 - 14 * np.cos(2 * np.pi * clock / self._fs / 8 + 1), 0))
        if cue.gauge is not None:
            return self._steer(clock, cue, *cue.gauge)
        if cue.effort == "track":  # a path is seen coming; a go cue is not
            return Plan(self._of_true_maximum(cue.level_pct(clock, self._fs), cue))
        habit = np.random.default_rng([self._traits.seed, self._traits.visit, cue.start_sample])
        seen = clock - habit.uniform(0.18, 0.28) * self._fs
        if cue.effort == "mvc":
            return Plan(cue.level_pct(seen, self._fs) * habit.uniform(0.97, 1.0), watches_force=False)
        return self._push(seen, cue, habit.uniform(1.0, 1.08), conditions.push_fault or self._lapse(cue))

    def _steer(self, clock: np.ndarray, cue: Cue, wanted: float, shown: float) -> Plan:
        """With no force to see, the effort creeps in the direction that brings the gauge to its target."""
        if wanted <= 0:
            self._steered_pct = 0.0
        elif np.isfinite(shown):
            miss = np.clip(wanted - shown, -LARGEST_MISS, LARGEST_MISS)
            self._steered_pct = min(self._steered_pct + STEERING_PER_S * miss * len(clock) / self._fs, 100.0)
        return Plan(np.clip(cue.level_pct(clock, self._fs) + self._steered_pct, 0.0, 100.0), watches_force=False)

    def _push(self, seen: np.ndarray, cue: Cue, zeal: float, fault: PushFault | None) -> Plan:
        level = cue.level_pct(seen, self._fs) * zeal
        go_s = next((seconds for seconds, level_pct in cue.path if level_pct > 0), 0.0)
        since_go_s = (seen - cue.start_sample) / self._fs - go_s
        pull_pct: np.ndarray | float = 0.0
        match fault:
            case "countermovement":
                pull_pct = PULL_PCT * np.sin(np.pi * np.clip(since_go_s / PULL_S + 0.8, 0, 1)) ** 2
            case "pretension":
                level = np.where(since_go_s < 0, PRE_TENSION_PCT * np.clip(since_go_s / 0.4 + 4, 0, 1), level)
            case "slow":
                level = level * np.clip(since_go_s / SLOW_RISE_S, 0, 1)
            case "weak":
                level = level * WEAK_SHARE
        return Plan(self._of_true_maximum(level, cue), pull_pct=pull_pct)

    def _lapse(self, cue: Cue) -> PushFault | None:
        chance = np.random.default_rng([self._traits.seed, self._traits.visit, cue.start_sample, 1004])
        faults = get_args(PushFault)
        return faults[chance.integers(len(faults))] if chance.random() < self._traits.lapses else None

    def _of_true_maximum(self, level_pct: np.ndarray, cue: Cue) -> np.ndarray:
        """The screen's 100% is the MVC that was measured or typed in."""
        shown_share = abs(cue.zero_and_span[1]) / self._mvc_v if cue.zero_and_span else 1.0
        return np.clip(level_pct * shown_share, 0.0, 100.0)
