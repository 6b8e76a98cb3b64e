"""The figures and tables of Kupa et al. 1995."""

from functools import partial

import matplotlib
import numpy as np

from offline.analysis.methods.fibre_types import CAVEAT
from offline.analysis.results import Analysis
from offline.analysis.table import Table
from offline.report.document import Block, Caution, Figure, Section
from offline.report.figures import BLUE, ORANGE, Drawing, new_figure, unit_colour
from offline.report.sections.traces import has_values

MOST_WAVES = 10
MOST_FIGURES = 6


def fatigue_section(analysis: Analysis) -> Section | None:
    results, blocks = analysis.fatigue, list[Block]()
    if results:
        indices = ("imf_hz", "delta_mf_hz", "mf_slope_hz_s", "icv_m_s", "delta_cv_m_s", "cv_slope_m_s2")
        endurance = ["endurance_s"] if np.isfinite(results.indices.column("endurance_s")).any() else []
        blocks.append(results.indices.showing("trial", "grid", "kind", "duration_s", *endurance, *indices))
        for (trial, grid), waves in list(analysis.epochs.waves.items())[:MOST_FIGURES]:
            caption = (
                f"Trial {trial}, grid {grid}. Left: averaged M-waves between the outer bars, from first (dark) to last "
                "(light). Right: the Hermite fit's scales. The time scale falls as the wave widens."
            )
            epochs = analysis.epochs.evoked.where(trial=trial, grid=grid)
            blocks.append(Figure(f"m-waves-{trial}-{grid}", caption, partial(_m_waves, analysis, waves, epochs)))
        if results.curves.rows:
            caption = "Median frequency and conduction velocity, over their values in the first epoch."
            blocks.append(Figure("fatigue", caption, partial(_curves, results.curves)))
    tables = [*([results.fibre_types] if results and results.fibre_types.rows else []), *analysis.histology]
    if tables:
        blocks.append(Caution(CAVEAT))
        blocks += [table.showing(*(name for name in table.header if name != "caveat")) for table in tables]
    return Section("Fatigue and M-waves (Kupa et al. 1995)", blocks) if blocks else None


def _m_waves(analysis: Analysis, waves: np.ndarray, epochs: Table) -> Drawing:
    drawing, axes = new_figure(1, 2, 2.6)
    fs, colours = analysis.source.fs, matplotlib.colormaps["viridis"]
    times_ms = analysis.source.settings.fatigue.wave_ms + 1000 * np.arange(-waves.shape[1], 0) / fs
    for epoch in range(0, len(waves), max(len(waves) // MOST_WAVES, 1)):
        axes[0, 0].plot(times_ms, waves[epoch], color=colours(0.9 * epoch / len(waves)))
    axes[0, 0].set(xlabel="Time from the stimulus (ms)", ylabel="M-wave (µV)")
    if has_values(axes[0, 1], epochs, "time_scale"):
        for name, style, colour in (("time", "o-", BLUE), ("amplitude", "s--", ORANGE)):
            scales = epochs.column(f"{name}_scale")
            axes[0, 1].plot(
                epochs.column("hold_time_s"), scales, style, color=colour, markersize=2.5, label=name.title()
            )
        axes[0, 1].legend()
    axes[0, 1].set(xlabel="Time in the train (s)", ylabel="Scale (first epoch = 1)")
    return drawing


def _curves(curves: Table) -> Drawing:
    drawing, axes = new_figure(1, 2, 2.4, sharex=True)
    keys = list(dict.fromkeys((row["trial"], row["grid"]) for row in curves.rows))
    for plot, name, title in zip(axes[0], ("normalised_mf", "normalised_cv"), ("MF", "CV"), strict=True):
        if has_values(plot, curves, name):
            for place, (trial, grid) in enumerate(keys):
                curve, label = curves.where(trial=trial, grid=grid), f"Trial {trial}, grid {grid}"
                plot.plot(
                    curve.column("hold_time_s"), curve.column(name), ".-", c=unit_colour(place), ms=2.5, label=label
                )
            plot.legend()
        plot.set(xlabel="Time in the hold (s)", ylabel=f"{title} (first epoch = 1)")
    return drawing
