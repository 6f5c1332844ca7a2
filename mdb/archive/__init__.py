"""Raw packets by generation time: storing, sealing, querying, replaying and reprocessing them."""
