"""What to run: studies, grids, random streams and study files."""
