"""Cut management: when cuts may be dropped (schedules), which (rules), and `CutPool`."""
