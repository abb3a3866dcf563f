"""What is read from solved states: the catalogue, and one file for each family."""
