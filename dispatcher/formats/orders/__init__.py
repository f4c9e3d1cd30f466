"""Turns the tables that operators export into `request.created` messages."""
