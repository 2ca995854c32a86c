"""Reserve risk given what a book's own filings show. See docs/models/conditional.md."""
