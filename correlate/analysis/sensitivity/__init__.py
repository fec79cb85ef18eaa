"""Which parameters move which sensors, and which test would determine them best."""
