"""Each paper's claims beside what the models measure on public sites."""
