"""The example cases, which are installed as `jaxbeam.examples`."""
