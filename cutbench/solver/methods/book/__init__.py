"""The eleven methods of Zabotin and Yarullin (2019)."""
