"""Carrying an object with mobile manipulators, after Alvear, Turkiyyah and Park."""
