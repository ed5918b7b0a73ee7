"""One folder a command: its public function (`api`), its work (`run`), its files and its page."""
