"""What is due and why: the graph of the rules, the batches and the task of each job."""
