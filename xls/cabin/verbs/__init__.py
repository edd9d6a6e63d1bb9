"""What the verbs of `xls cabin`, and `xls build`, do with a project."""
