"""The estimate of ultimate that a book's claims indicate. See docs/models/indicated.md."""
