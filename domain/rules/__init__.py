"""The market's rules, a module for each subject."""
