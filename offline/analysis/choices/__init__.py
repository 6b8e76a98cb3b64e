"""What an analysis decides for itself, and a reviewer may correct: onsets, spans, masks and CV electrodes."""

from offline.analysis.choices.automatic import automatic_choices
from offline.analysis.choices.corrections import corrected
from offline.analysis.choices.model import Choices, Contraction
from offline.analysis.choices.unit_potentials import unit_electrodes

__all__ = ["Choices", "Contraction", "automatic_choices", "corrected", "unit_electrodes"]
