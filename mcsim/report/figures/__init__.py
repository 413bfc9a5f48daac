"""Figures of a cube, drawn with matplotlib and no global state."""
