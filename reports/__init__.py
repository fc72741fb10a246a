"""The report. Each of the `sections` turns the analysis into blocks, which `page` writes as HTML and `paper` as files.

This file imports nothing, so that the terminal can use the blocks and the wording without Plotly or Jinja.
"""
