"""Running a calibrated model on new cases with 95% bands, and estimating the nodes that had no sensor."""
