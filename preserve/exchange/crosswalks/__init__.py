"""The built-in XSLT crosswalks, and the sandbox in which any stylesheet runs."""
