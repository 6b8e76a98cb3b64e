"""The colours of windows and reports. They are Okabe and Ito's, which colour-blind people can tell apart."""

INK, MUTED, LINE = "#1c2530", "#5b6775", "#cfd6dd"
BLUE, ORANGE, GREEN, RED, SKY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#56b4e9"
UNIT_COLOURS = (BLUE, ORANGE, GREEN, RED, "#cc79a7", SKY, "#6b5b00", "#332288")


def unit_colour(unit_id: int) -> str:
    """By its number alone, so that a unit keeps its colour from the live raster to the paper."""
    return UNIT_COLOURS[unit_id % len(UNIT_COLOURS)]
