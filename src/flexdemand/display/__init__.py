"""The table writer and the figure style: frames in, files out."""
