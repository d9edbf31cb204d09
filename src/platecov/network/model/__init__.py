"""What is observed and what is unknown: the observation equation, the paths and the errors."""
