"""`assess`, and the `Report` that it returns.

`account` puts the findings into words, `figures` draws them, and `page` lays both out as HTML.
"""
