"""`assess`, and the `report` that it returns.

`cells` divides the question, and searches its `boxes` and, by an `inquiry`, its single runs. The
judge's facts become `guarantees`, which `account` and `sections` set beside the `notes` of the
search. `figures` and `page` show them, and `saving` stores them. `periods` guesses an input's.
"""
