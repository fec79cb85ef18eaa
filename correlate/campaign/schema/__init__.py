"""The keys of a campaign file."""
