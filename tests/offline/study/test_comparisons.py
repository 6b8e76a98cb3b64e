import numpy as np
import pytest

from offline.study import comparisons
from offline.study.samples import strata
from offline.study.units import MEASURES

TIMES = ("pre", "mid", "post")


def units(gain, group="a", seed=0, subjects=8, times=TIMES, levels=(30,)):
    """Five units a subject are tracked, and six more differ at each visit."""
    random, rows = np.random.default_rng(seed), []
    for subject in range(subjects):
        tracked = random.normal(4.5, 0.6, 5) + random.normal(0, 0.3)
        for visit, point in enumerate(times):
            for unit, value in enumerate([*tracked, *random.normal(4.5, 0.9, 6)]):
                row = {"subject": f"{group}{subject}", "group": group, "time_point": point, "condition": ""}
                row |= {"muscle": "VM", "track": unit if unit < 5 else None, "correlation": 0.9 if unit < 5 else 0.5}
                row |= dict.fromkeys(MEASURES, np.nan) | {"identity": f"{subject}{unit}{point * (unit >= 5)}"}
                for level in levels:
                    rows.append(row | {"level_pct_mvc": level, "cv_m_s": value + gain * visit + random.normal(0, 0.04)})
    return rows


def velocity(rows, **labels):
    return next(row for row in rows if row["measure"] == "cv_m_s" and labels.items() <= row.items())


def test_a_change_lost_in_the_pool_is_clear_in_tracked_units():
    (stratum,) = strata(units(0.04))
    rows = list(comparisons.changes(stratum, TIMES))
    tracked, pooled = (velocity(rows, sample=kind, to="post") for kind in ("tracked", "all"))
    assert (tracked["subjects"], tracked["units"], pooled["units"]) == (8, 40, 40 + 96)
    assert tracked["change_low"] < 0.08 < tracked["change_high"]
    assert max(tracked["p_holm"], tracked["mixed_p"]) < 0.01
    assert min(pooled["p"], pooled["mixed_p"]) > 0.05
    assert velocity(comparisons.anovas(stratum, TIMES), sample="tracked")["p"] < 0.001
    reliable = list(comparisons.reliabilities(stratum, TIMES))
    assert velocity(reliable, sample="tracked")["icc"] > 0.9 > velocity(reliable, sample="unmatched")["icc"]
    *_, every_time = comparisons.tracking_yield(stratum, TIMES)
    assert (every_time["tracked"], every_time["tracked_pct"]) == (40, pytest.approx(100 * 5 / 11))


def test_groups_and_levels_are_compared():
    rows = units(0.0, "control", levels=(10, 30)) + units(0.1, "trained", seed=1, levels=(10, 30))
    found = velocity(comparisons.group_differences(strata(rows), TIMES), sample="tracked", to="post")
    assert (found["group"], found["difference"]) == ("trained", pytest.approx(0.2, abs=0.03))
    across = velocity(comparisons.across_levels(rows))
    assert (across["levels"], across["tracked_pct"]) == ("10% MVC, 30% MVC", 100)
    assert across["unit_icc"] > 0.99


def test_one_subject_gives_reasons_and_no_test():
    (stratum,) = strata(units(0.1, subjects=1) + units(0.1, seed=2, subjects=2, times=["pre"])[11:])
    row = velocity(comparisons.changes(stratum, TIMES), sample="all")
    assert row["subjects"] == 1
    assert "needs 2 subjects" in row["p"].reason
