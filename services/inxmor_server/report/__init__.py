"""The HTML pages. The command line shares `wording` and `verdict`, so those two import nothing heavy."""
