"""Link records to each other by shared headings, and to gazetteers and authority files."""
