"""`Archive`, the library's public interface, with one module of its methods for each subject."""
