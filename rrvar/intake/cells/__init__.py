"""Labelled amounts are dated, converted, added up and joined into the table `cells`."""
