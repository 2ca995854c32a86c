from rrvar.exhibits.blocks import Section, Text


def section(tables):
    return Section("Flat", [Text(f"Every book has a spread of {tables['flat_spreads'][0, -1]}.")])
