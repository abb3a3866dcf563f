"""Run each from the top of the repository: `python -m experiments.papers.first_paper`."""
