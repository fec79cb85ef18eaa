"""Reports: one self-contained page each."""
