"""Any other solver: a command that reads filled-in templates and writes a table of temperatures."""
