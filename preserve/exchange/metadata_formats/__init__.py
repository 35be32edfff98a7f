"""A public record as XML, in each metadata format that harvesters may ask for."""
