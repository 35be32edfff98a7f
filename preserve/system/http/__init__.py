"""The one HTTP client: `client` for places that the operator configured, `links` for the rest."""
