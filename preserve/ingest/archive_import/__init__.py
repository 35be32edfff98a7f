"""Import another archive's export, with its ids and its history."""
