"""The supply side, estimated jointly with demand."""
