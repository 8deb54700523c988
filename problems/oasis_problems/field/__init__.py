"""Where to read a field, given its covariance at some sites. In Python, use `Model.from_covariance`.

plugin.py       the entry point: the source `field`
building.py     from its settings and files to a model
domain.py       the words and the report
figure.py       the map of the sites
"""
