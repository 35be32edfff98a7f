"""Publishing and harvesting: OAI-PMH, crosswalks, Linked Data and peers."""
