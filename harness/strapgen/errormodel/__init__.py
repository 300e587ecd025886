"""What theory expects of a design's error, with one file for each cause of drift.

An *estimate* is the error to expect, from the cause's law. A *bound* is a limit that the error cannot pass.
`estimate` and `bound` gather the causes of the attitude's error, and `position` does so for a navigator.
"""
