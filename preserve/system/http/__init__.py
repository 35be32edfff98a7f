"""The one HTTP client: `client` for configured addresses, and `link_checker` for all others."""
