"""The report on one recording."""

from offline.analysis.results import Analysis
from offline.report.document import Section
from offline.report.sections.ballistic import ballistic_section
from offline.report.sections.drive import drive_section
from offline.report.sections.fatigue import fatigue_section
from offline.report.sections.methods import methods_section
from offline.report.sections.quality import quality_section
from offline.report.sections.session import contractions_section, session_section
from offline.report.sections.thresholds import thresholds_section
from offline.report.sections.units import units_section


def title_of(analysis: Analysis) -> tuple[str, str]:
    recording = analysis.source.recording
    about = [f"Subject {recording.subject}" if recording.subject else "", recording.protocol]
    return f"Motor-unit report: {recording.path.resolve().name}", " · ".join(filter(None, about))


def sections_of(analysis: Analysis) -> list[Section]:
    """The paper that the protocol follows comes first; then whatever else the contractions allow."""
    papers = {
        "units": units_section(analysis),
        "ballistic": ballistic_section(analysis),
        "thresholds": thresholds_section(analysis),
        "drive": drive_section(analysis),
        "fatigue": fatigue_section(analysis),
    }
    first = papers.pop(_followed(analysis))
    opening = session_section(analysis), quality_section(analysis), contractions_section(analysis)
    return [section for section in (*opening, first, *papers.values(), methods_section(analysis)) if section]


def _followed(analysis: Analysis) -> str:
    source = analysis.source
    kinds = {contraction.kind for contraction in source.choices.contractions} - {"mvc"}
    if source.settings.task == "ballistic" or kinds == {"ballistic"}:
        return "ballistic"
    if (
        source.settings.task in ("fatigue", "mwave")
        or "evoked" in kinds
        or (kinds == {"hold"} and source.recording.trials)
    ):
        return "fatigue"
    return "thresholds" if source.needle or "threshold" in source.recording.protocol.casefold() else "units"
