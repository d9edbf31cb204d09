"""Pictures for people: report.html and the plot of one plate."""
