"""The exit statuses other than 0."""

FAILED = 1
BAD_INPUT = 2
CRITERIA_MISSED = 3
INTERRUPTED = 130
