"""The live page of `jaxbeam serve`."""
