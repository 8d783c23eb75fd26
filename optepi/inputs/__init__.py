"""From what users type or save to checked setups."""
