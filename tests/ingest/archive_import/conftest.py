from tests.export.conftest import _lived_in, recipient, send, sender, senders_staging

__all__ = ["_lived_in", "recipient", "send", "sender", "senders_staging"]
