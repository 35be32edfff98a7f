"""The harvester: records from other repositories, over OAI-PMH or from files."""
