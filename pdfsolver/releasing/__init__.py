"""When can we release, and what is the cheapest moment to stop?"""
