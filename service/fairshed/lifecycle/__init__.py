"""What an event's messages do to it, and what each request is answered from. No I/O and no clock."""
