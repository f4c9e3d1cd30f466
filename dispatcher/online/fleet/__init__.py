"""A zone's vehicles: their commands, their shifts and how far they have got."""
