"""The parts of the report, as HTML."""
