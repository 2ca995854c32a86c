"""brief.html: two printed pages for a committee, with no model's name and no score."""
