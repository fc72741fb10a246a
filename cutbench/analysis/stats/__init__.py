"""The statistics behind the report. They know nothing of HTML or Plotly."""
