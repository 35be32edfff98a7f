"""What nodes ask of each other."""

from preserve.web.peers.answering import router

__all__ = ["router"]
