"""Error budgets, trade studies, and the search for the cheapest design."""
