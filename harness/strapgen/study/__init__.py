"""Trade studies, and the search for the cheapest design."""
