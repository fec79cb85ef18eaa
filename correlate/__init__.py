"""Correlate a thermal model to measurements."""
