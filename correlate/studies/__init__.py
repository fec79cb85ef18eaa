"""The public analyses. Each checks a request, fits if it must, and gives an outcome that can save itself."""
