"""The built-in crosswalks, and how any stylesheet is found, sealed off and run."""
