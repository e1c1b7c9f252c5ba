"""The method of hours in sequence: outages that last, and stores that carry energy from hour to hour."""
