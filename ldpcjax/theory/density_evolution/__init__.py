"""Long codes: degree distributions and their thresholds."""
