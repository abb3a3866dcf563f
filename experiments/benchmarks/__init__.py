"""Time jaxbeam beside its peers."""
