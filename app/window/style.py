"""The windows' colours, which are the reports' and a few more, and the style sheet."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QApplication

from offline.report import palette as shared
from offline.report.palette import BLUE, GREEN, INK, LINE, MUTED, ORANGE, RED, SKY

__all__ = ["BLUE", "GREEN", "INK", "LINE", "MUTED", "ORANGE", "RED", "SKY"]

PAPER, PANEL = "#ffffff", "#f3f5f7"

# Darker than the palette's own, as text on white needs more contrast than a curve.
GOOD_TEXT, WARNING_TEXT = "#00694d", "#a84500"
TINT, WARNING_TINT, HAIRLINE, DISABLED = "#e3f1fa", "#fdeadd", "#e1e6eb", "#98a2ad"

STYLE_SHEET = f"""
QPushButton {{ background: {PAPER}; border: 1px solid #b9c2cc; border-radius: 4px; padding: 5px 12px; }}
QPushButton:hover {{ background: {TINT}; }}
QPushButton:focus {{ border-color: {BLUE}; outline: none; }}
QPushButton:pressed, QPushButton:checked {{ background: {TINT}; border-color: {BLUE}; color: {BLUE}; }}
QPushButton:disabled {{ background: {PANEL}; border-color: {HAIRLINE}; color: {DISABLED}; }}
QPushButton[primary="true"] {{ background: {BLUE}; color: white; border-color: {BLUE}; font-weight: bold;
    padding: 8px 22px; }}
QPushButton[primary="true"]:hover, QPushButton[primary="true"]:focus {{ background: #005f96; }}
QPushButton[primary="true"]:disabled {{ background: {LINE}; border-color: {LINE}; color: {MUTED}; }}
QPushButton[segment] {{ border-radius: 0; padding: 5px 10px; }}
QPushButton[segment="first"] {{ border-top-left-radius: 4px; border-bottom-left-radius: 4px; }}
QPushButton[segment="last"] {{ border-top-right-radius: 4px; border-bottom-right-radius: 4px; }}
QTabBar#steps {{ background: {PAPER}; }}
QTabBar#steps::tab {{ padding: 9px 30px; font-size: 11pt; color: {MUTED}; border: none;
    border-bottom: 3px solid transparent; }}
QTabBar#steps::tab:hover {{ color: {INK}; }}
QTabBar#steps::tab:selected {{ border-bottom-color: {BLUE}; color: {BLUE}; }}
QFrame#card, QGroupBox {{ background: {PAPER}; border: 1px solid {HAIRLINE}; border-radius: 6px; }}
QGroupBox {{ font-weight: bold; padding-top: 22px; }}
QGroupBox::title {{ subcontrol-origin: padding; left: 10px; top: 8px; }}
QHeaderView::section {{ background: {PANEL}; color: {MUTED}; border: none; border-bottom: 1px solid {LINE};
    padding: 3px 6px; }}
QScrollBar {{ background: transparent; }}
QScrollBar:vertical {{ width: 11px; }}
QScrollBar:horizontal {{ height: 11px; }}
QScrollBar::handle {{ background: #b9c2cc; border-radius: 3px; margin: 2px; min-width: 7px; min-height: 7px; }}
QScrollBar::handle:vertical {{ min-height: 24px; }}
QScrollBar::handle:horizontal {{ min-width: 24px; }}
QScrollBar::handle:hover {{ background: {MUTED}; }}
QScrollBar::add-line, QScrollBar::sub-line {{ width: 0; height: 0; }}
QScrollBar::add-page, QScrollBar::sub-page {{ background: transparent; }}
QLabel[role="hint"] {{ color: {MUTED}; }}
QLabel[role="title"] {{ font-size: 10pt; font-weight: bold; }}
QLabel[role="heading"] {{ font-size: 13pt; font-weight: bold; }}
QLabel[role="figure"] {{ font-size: 15pt; }}
QLabel[role="good"] {{ color: {GOOD_TEXT}; }}
QLabel[role="warning"] {{ color: {WARNING_TEXT}; }}
QFrame#banner {{ background: {TINT}; border-left: 5px solid {BLUE}; }}
QFrame#banner[problem="true"] {{ background: {WARNING_TINT}; border-left: 5px solid {RED}; }}
QStatusBar {{ background: {PAPER}; border-top: 1px solid {HAIRLINE}; }}
QStatusBar::item {{ border: none; }}
QStatusBar QLabel {{ padding: 0 10px; }}
QLabel[alarm="true"] {{ color: {RED}; font-weight: bold; }}
"""


def apply_style(application: QApplication) -> None:
    application.setStyle("Fusion")
    application.setPalette(_palette())
    application.setStyleSheet(STYLE_SHEET)
    pg.setConfigOptions(background=PAPER, foreground=INK, imageAxisOrder="row-major")


def _palette() -> QPalette:
    """Light whatever the desktop's theme, as the plots are."""
    palette, role = QPalette(QColor(PAPER), QColor(PANEL)), QPalette.ColorRole
    for text in (role.WindowText, role.Text, role.ButtonText):
        palette.setColor(text, QColor(INK))
        palette.setColor(QPalette.ColorGroup.Disabled, text, QColor(DISABLED))
    colours = {role.Highlight: BLUE, role.HighlightedText: PAPER, role.Accent: BLUE, role.Link: BLUE}
    colours |= {role.Base: PAPER, role.AlternateBase: PANEL, role.PlaceholderText: "#76818d"}
    for each, colour in colours.items():
        palette.setColor(each, QColor(colour))
    return palette


def unit_colour(unit_id: int) -> QColor:
    return QColor(shared.unit_colour(unit_id))


def heat_colours() -> np.ndarray:
    """256 x RGB of viridis."""
    return pg.colormap.get("viridis").getLookupTable(nPts=256, alpha=False)
