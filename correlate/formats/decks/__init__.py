"""What ESATAN and SINDA decks share: their files, units and data, and the way from those to a model."""
