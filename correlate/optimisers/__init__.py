"""The search methods, a file each behind the interface in `interface`."""
