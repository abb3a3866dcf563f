"""The physics: each rod theory as equations and end conditions for the shooting code."""
