"""The study's figures, after those of Martinez-Valdes et al. (2017)."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from offline.editing import load_edited
from offline.report.figures import BLUE, LINE, MUTED, ORANGE, Drawing, new_figure, panels, say_missing, unit_colour
from offline.study.samples import SAMPLES, Stratum
from offline.study.units import MEASURES
from offline.tracking.tracks import Track, Tracks

SHOWN_HALF_S = 0.015


def draw_tracked_unit(tracks: Tracks, track: Track, names: Sequence[str]) -> Drawing:
    """One unit's single differentials on the grid, from each recording that has it."""
    drawing, axes = new_figure(height_in=4.6)
    plot, anchor, scale = axes[0, 0], next(iter(track.units.items())), 0.0
    for number, (place, unit_id) in enumerate(track.units.items()):
        result = load_edited(tracks.result_folders[place])
        if (unit := next((each for each in result.units if each.id == unit_id), None)) is None:
            continue
        score = tracks.score(anchor, (place, unit_id)) if number else None
        layout, half = result.grids[unit.grid_index].grid.layout, round(SHOWN_HALF_S * result.fs)
        middle = len(unit.action_potential) // 2 + round((score.lag_s if score else 0) * result.fs)
        rows = np.clip(np.arange(middle - half, middle + half + 1), 0, len(unit.action_potential) - 1)
        shapes = np.diff(np.where(layout >= 0, unit.action_potential[rows][:, layout], np.nan), axis=1)
        scale = scale or float(np.nanmax(np.abs(shapes), initial=1e-9))
        for index, (row, column) in enumerate(np.ndindex(shapes.shape[1:])):
            x, y = column + 1 + np.linspace(-0.45, 0.45, len(rows)), row + 1.5 - 0.8 * shapes[:, row, column] / scale
            plot.plot(x, y, color=unit_colour(number), linewidth=0.8, label=None if index else names[place])
        plot.set_xticks(range(1, layout.shape[1] + 1))
    plot.set(
        xlabel=f"Grid column ({2e3 * SHOWN_HALF_S:.0f} ms each)", ylabel=f"Grid row (one row is {scale / 0.8:.0f} µV)"
    )
    plot.invert_yaxis()
    drawing.legend(loc="outside upper center", ncols=4)
    return drawing


def draw_agreement(stratum: Stratum, times: Sequence[str]) -> Drawing:
    """Each tracked unit's value at the last time point against the first."""
    drawing, plots = panels(len(MEASURES), 3, 2.3)
    for plot, (measure, words) in zip(plots, MEASURES.items(), strict=True):
        sample = stratum.sample("tracked", measure, times)
        plot.set(title=words[0].upper() + words[1:], xlabel=times[0], ylabel=times[1])
        if not len(sample.values):
            say_missing(plot, "no tracked unit has it")
            continue
        plot.axline((sample.values.min(),) * 2, slope=1, color=LINE, zorder=0)
        colours = [unit_colour(number) for number in np.unique(sample.subjects, return_inverse=True)[1]]
        plot.scatter(sample.values[:, 0], sample.values[:, 1], s=9, c=colours, linewidths=0)
    return drawing


def draw_velocity(stratum: Stratum, times: Sequence[str]) -> Drawing:
    """Units in grey, and each subject's mean in blue."""
    drawing, plots = panels(len(SAMPLES), len(SAMPLES), 2.7, sharey=True)
    for plot, kind in zip(plots, SAMPLES, strict=True):
        sample = stratum.sample(kind, "cv_m_s", times)
        plot.set(title=f"{kind.capitalize()} units", xlim=(-0.4, len(times) - 0.6))
        plot.set_xticks(range(len(times)), times)
        if len(sample.values):
            _draw_sample(plot, sample.values, sample.subject_means, joined=kind == "tracked")
        else:
            plot.text(0.5, 0.5, "n/a: no such unit", transform=plot.transAxes, ha="center", color=MUTED)
    plots[0].set_ylabel("Conduction velocity (m/s)")
    drawing.legend(
        *max((plot.get_legend_handles_labels() for plot in plots), key=lambda found: len(found[1])),
        loc="outside upper center",
        ncols=3,
    )
    return drawing


def _draw_sample(plot: Axes, values: np.ndarray, means: np.ndarray, joined: bool) -> None:
    style = {"linestyle": "-" if joined else "none", "marker": "."}
    plot.plot(values.T, color=LINE, linewidth=0.6, markersize=4, **style)[0].set_label("A unit")  # type: ignore[arg-type]
    if len(means):
        plot.plot(means.T, color=BLUE, marker="o", markersize=3)[0].set_label("A subject's mean")
        plot.plot(means.mean(axis=0), color=ORANGE, linewidth=2.2, label="The subjects' mean")
