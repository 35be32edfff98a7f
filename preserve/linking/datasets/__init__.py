"""What values are linked to: gazetteers, thesauri and authority files."""
