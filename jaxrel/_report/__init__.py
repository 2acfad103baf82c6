"""The HTML report. All but `contents` need the `report` extra."""
