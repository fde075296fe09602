"""Methods that count or weigh failures among random draws."""
