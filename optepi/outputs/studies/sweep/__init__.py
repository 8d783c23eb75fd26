"""How a sweep is shown: `output` gathers the findings and the panels, which both read `points`."""
