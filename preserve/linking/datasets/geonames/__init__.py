"""The GeoNames gazetteer, from installed packages or from a downloaded dump."""
