"""Read and write the tables of the Archaeological Recording Kit (ARK), version 1, knowing nothing
of the archive.
"""
