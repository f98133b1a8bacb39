"""The policy briefing: its findings and sections, as a web page and a PDF."""
