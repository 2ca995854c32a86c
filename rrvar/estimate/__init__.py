"""The estimate of ultimate that a book's claims indicate. See docs/models/indicated.md.

report/assets/formulas.txt repeats it in Excel formulas, so a change here needs one there.
"""
