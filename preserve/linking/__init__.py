"""Link records to each other and to the world."""
