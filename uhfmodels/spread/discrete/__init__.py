"""Harris's model of rounded prices that bounce between bid and ask."""
