"""The dual active-set methods: for projections, proximal steps, and masters with many γ."""
