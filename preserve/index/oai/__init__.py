"""The register: all that is or ever was public, with the time of its last public change."""
