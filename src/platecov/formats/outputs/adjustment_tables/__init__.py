"""An adjustment as the tables and remarks of results/adjustment/."""
