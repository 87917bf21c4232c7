"""Read the logs and scripts near a dump, and find the run that wrote each of its steps.

statements.py and scripts.py turn a file into statements, history.py follows those to get the runs,
log_matches.py matches runs to steps, and search.py chooses among the files. The files are only
read: nothing in them is executed.
"""
