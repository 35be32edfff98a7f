"""The web interface. Its routes parse a request, call `services` or a lower layer, and render."""
