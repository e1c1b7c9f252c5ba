"""Results as plain records, field for field as their JSON. They draw nothing themselves."""
