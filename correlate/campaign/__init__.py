"""The campaign file, read into a model, sensors and cases."""
