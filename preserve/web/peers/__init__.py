"""What nodes ask of each other."""

from preserve.web.peers.routes import router

__all__ = ["router"]
