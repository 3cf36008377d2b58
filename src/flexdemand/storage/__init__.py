"""Fits as files, without pickle: the data, the public options and the solved numbers, from which a fit is rebuilt."""
