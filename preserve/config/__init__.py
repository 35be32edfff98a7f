"""This machine's configuration file, and the settings that commands save beside it."""
