"""Every guess about a table. All that comes of them is a layout, or a refusal where two are plausible."""
