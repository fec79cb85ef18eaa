"""A module for each tab of the page. They draw and call; the rest of the package does not know of NiceGUI."""
