"""The parts of ``read_table``: one module for each format, and the steps that they share."""
