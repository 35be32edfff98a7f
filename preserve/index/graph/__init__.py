"""The graph: all provenance and the present descriptions, cached in Oxigraph."""

from preserve.index.graph.cache import omissions, open_snapshot

__all__ = ["omissions", "open_snapshot"]
