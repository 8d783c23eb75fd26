"""The page with sliders. The server holds no model: each tab has a worker process, which does the solving."""
