"""Force steadiness, delta F and coherence."""

from dataclasses import replace
from functools import partial

import numpy as np

from offline.analysis.results import Analysis
from offline.analysis.table import Table
from offline.report.document import Block, Figure, Section
from offline.report.figures import BLUE, INK, Drawing, panels

MOST_PANELS = 9
SHOWN_HZ = 50.0


def drive_section(analysis: Analysis) -> Section | None:
    results, source = analysis.drive, analysis.source
    if results is None:
        return None
    suffix, graded = source.force.shown_suffix, {c.index for c in source.choices.contractions if c.is_graded}
    trials = replace(analysis.trials, rows=[row for row in analysis.trials.rows if row["trial"] in graded])
    steady = (f"hold_force_{suffix}", f"force_sd_{suffix}", "force_cov_pct", "detrended_cov_pct")
    blocks: list[Block] = [trials.showing("trial", "name", *steady, title="Force steadiness in the hold")]
    if source.units:
        found = [row for row in results.delta_f.rows if np.isfinite(row["delta_f_hz"])]
        note = f"{results.delta_f.note} Units with no such control are in the file only."
        why = "no pair of units meets the criteria" if results.delta_f.rows else results.delta_f.why_empty
        blocks += [replace(results.delta_f, rows=found, note=note, why_empty=why), results.coherence]
    if results.coherence_spectra.rows:
        confidence = source.settings.drive.confidence
        caption = f"Coherence between two cumulative spike trains, with its {confidence:.0%} confidence limit (dashed)."
        blocks.append(Figure("coherence", caption, partial(_coherence, results.coherence_spectra)))
    return Section("Steadiness and common drive", blocks)


def _coherence(spectra: Table) -> Drawing:
    keys = list(dict.fromkeys((row["trial"], row["muscle"]) for row in spectra.rows))[:MOST_PANELS]
    muscles = list(dict.fromkeys(muscle for _, muscle in keys))
    drawing, all_axes = panels(len(keys), 3, 1.8)
    for axes, (trial, muscle) in zip(all_axes, keys, strict=True):
        spectrum = spectra.where(trial=trial, muscle=muscle)
        axes.plot(spectrum.column("frequency_hz"), spectrum.column("coherence"), color=BLUE)
        axes.axhline(spectrum.rows[0]["limit"], color=INK, linestyle="--", linewidth=0.7)
        title = f"Trial {trial}" + (f", muscle {muscles.index(muscle) + 1}" if len(muscles) > 1 else "")
        axes.set(title=title, xlabel="Frequency (Hz)", ylabel="Coherence", xlim=(0, SHOWN_HZ), ylim=(0, 1))
    return drawing
