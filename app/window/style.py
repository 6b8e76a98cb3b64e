"""Colours and the style sheet. The palette is Okabe and Ito's, which colour-blind people can tell apart."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QApplication

INK, MUTED, PAPER, PANEL, LINE = "#1c2530", "#5b6775", "#ffffff", "#f3f5f7", "#cfd6dd"
BLUE, ORANGE, GREEN, RED, SKY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#56b4e9"
UNIT_COLOURS = (BLUE, ORANGE, GREEN, RED, "#cc79a7", SKY, "#6b5b00", "#332288")

STYLE_SHEET = f"""
QPushButton {{ padding: 6px 14px; }}
QPushButton[primary="true"] {{ background: {BLUE}; color: white; border: none; border-radius: 4px;
    font-weight: bold; padding: 9px 22px; }}
QPushButton[primary="true"]:disabled {{ background: {LINE}; color: {MUTED}; }}
QTabBar#steps::tab {{ padding: 9px 30px; font-size: 11pt; border: none; border-bottom: 3px solid transparent; }}
QTabBar#steps::tab:selected {{ border-bottom-color: {BLUE}; color: {BLUE}; }}
QGroupBox {{ font-weight: bold; }}
QLabel[role="hint"] {{ color: {MUTED}; }}
QLabel[role="heading"] {{ font-size: 13pt; font-weight: bold; }}
QFrame#banner {{ background: #e3f1fa; border-left: 5px solid {BLUE}; }}
QFrame#banner[problem="true"] {{ background: #fdeadd; border-left: 5px solid {RED}; }}
QStatusBar QLabel {{ padding: 0 10px; }}
QLabel[alarm="true"] {{ color: {RED}; font-weight: bold; }}
"""


def apply_style(application: QApplication) -> None:
    application.setStyle("Fusion")
    application.setPalette(QPalette(QColor(PANEL), QColor(PANEL)))
    application.setStyleSheet(STYLE_SHEET)
    pg.setConfigOptions(background=PAPER, foreground=INK, imageAxisOrder="row-major")


def unit_colour(unit_id: int) -> QColor:
    return QColor(UNIT_COLOURS[unit_id % len(UNIT_COLOURS)])


def heat_colours() -> np.ndarray:
    """256 x RGB of viridis."""
    return pg.colormap.get("viridis").getLookupTable(nPts=256, alpha=False)
